"""From a network and data to a posterior, and from posteriors to conclusions."""
