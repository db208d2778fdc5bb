"""Hypotheses, and the likelihoods that they give to data."""
