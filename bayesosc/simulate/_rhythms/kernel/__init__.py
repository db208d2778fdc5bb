"""The compiled steps, by Heun's method. The tests hold them to SciPy's solvers.

`past` is a ring of (step, region), whose length is a power of two. A row of `taps` is (target,
source, steps back), and adds its weight times that entry of the ring to the target's input. A
step's first guess goes into the ring too, so a delay may be shorter than a step.
"""
