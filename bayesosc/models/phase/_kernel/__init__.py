"""The compiled likelihoods and their gradients. `phase._scan` is the same model in plain PyTensor.

Trials run side by side, one to a *lane* of a vector register, so the code reads as if there were
one trial. A *slot* is one entry of a trial's parameter vector; `sweep` gives their order.

Gradients are found in reverse mode. The forward pass saves its intermediate values on a *tape*.
`d_x` is the derivative of the log likelihood by `x`, and `f_adjoint` turns the derivatives by the
results of `f` into those by its inputs.
"""
