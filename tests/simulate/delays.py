"""An oracle for equations with delays."""

import numpy as np
from scipy.integrate import solve_ivp


def method_of_steps(rate, history, times, shortest):
    """Solve y' = rate(t, y, at), where at(t) is an earlier state, one shortest delay at a time."""
    pieces = []

    def at(t):
        if t <= 0 or not pieces:
            return history(t)
        return pieces[min(int(t / shortest), len(pieces) - 1)](t)

    while (start := len(pieces) * shortest) < times[-1]:
        run = solve_ivp(
            lambda t, y: rate(t, y, at),
            (start, start + shortest),
            at(start),
            dense_output=True,
            rtol=1e-8,
            atol=1e-10,
        )
        pieces.append(run.sol)
    return np.transpose([at(t) for t in times])
