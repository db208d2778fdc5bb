"""The compiled likelihoods and their gradients. `phase._scan` is the plain twin of this code.

Trials run side by side, one to a lane of a vector register, so the code reads as if there were
one trial.
"""
