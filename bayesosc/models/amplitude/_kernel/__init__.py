"""The compiled amplitude likelihood and its gradient. `amplitude._graph` is its plain twin."""
