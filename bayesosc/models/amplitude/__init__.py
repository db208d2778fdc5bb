"""The amplitude model: a linear system for the complex signal, scored by its covariance."""
