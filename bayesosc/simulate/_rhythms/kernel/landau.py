"""Stuart-Landau units, with their linear part integrated exactly."""

import numpy as np

from bayesosc._arrays import Complexes, Floats, Ints
from bayesosc._jit import heed_ctrl_c, kernel


@kernel
def run_units(
    past: Complexes,
    turn: Complexes,
    bend: Complexes,
    cycle: Floats,
    saturation: float,
    kick: Floats,
    taps: Ints,
    weights: Complexes,
    n_discarded: int,
    stride: int,
    rng: np.random.Generator,
    out: Floats,
) -> None:
    """One trial from row 0 of `past`. `out` is (region, time), and takes every `stride`th Re z.

    A step multiplies z by `turn`, and adds noise of sd `kick` to each part. The rest of its change
    is bend (cycle - saturation |z|²) z plus the taps.
    """
    n, mask = len(turn), len(past) - 1
    change, ahead = np.empty(n, np.complex128), np.empty(n, np.complex128)
    step = unheeded = 0
    for sample in range(out.shape[1]):
        while step < n_discarded + sample * stride:
            for stage in range(2):
                now, then = (step + stage) & mask, (step + 1) & mask
                for i in range(n):
                    z = past[now, i]
                    power = z.real * z.real + z.imag * z.imag
                    change[i] = bend[i] * (cycle[i] - saturation * power) * z
                for k in range(len(weights)):
                    change[taps[k, 0]] += weights[k] * past[(now - taps[k, 2]) & mask, taps[k, 1]]
                for i in range(n):
                    if stage == 0:
                        noise = kick[i] * complex(rng.standard_normal(), rng.standard_normal())
                        half = 0.5 * turn[i] * change[i]
                        ahead[i] = turn[i] * past[now, i] + half + noise
                        past[then, i] = ahead[i] + half
                    else:
                        past[then, i] = ahead[i] + 0.5 * change[i]
            step += 1
            unheeded = heed_ctrl_c(unheeded, n + len(weights))
        for i in range(n):
            out[i, sample] = past[step & mask, i].real
