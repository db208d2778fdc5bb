"""Systems with known parameters, and what they do."""
