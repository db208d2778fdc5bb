"""The checks behind the findings. `_judging` runs them, and `results._rule` weighs their scores."""
