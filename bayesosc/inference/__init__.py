"""Algorithms on a `Likelihood`. They do not know which model they are given."""
