"""The figures under "Direction" in docs/measurements.md.

python -m inference.validation.direction
"""

import time
from functools import partial

import numpy as np
from scipy import signal

from bayesosc import measures as m

SFREQ, BAND, SETS, SETTLE = 128, (7, 13), 300, 128
TESTS = m.granger_test, m.phase_slope_test


def sensors(rng, shape, link=0.0, mixing=0.0):
    """Two 10 Hz rhythms, the first driving the second after 16 ms, and more noise in the second."""
    ring = partial(signal.lfilter, [1], [1, -1.9 * np.cos(2 * np.pi * 10 / SFREQ), 0.95**2])
    e, u, first, second = rng.normal(size=(4, *shape[:-1], shape[-1] + SETTLE))
    x = ring(e)
    y = ring(u + link * np.roll(x, 2, axis=-1))
    return (x + mixing * y + first)[..., SETTLE:], (y + mixing * x + 4 * second)[..., SETTLE:]


def increments(rng, shape, **truth):
    phases = (np.angle(m.analytic_signal(x, SFREQ, BAND)) for x in sensors(rng, shape, **truth))
    return [np.diff(np.unwrap(phase))[..., 32:-32] for phase in phases]


def main():
    rng = np.random.default_rng(0)
    print("% with p <= 0.05 (% with z < 0 too) and sd of z: Granger, phase slope")
    for make, shape, band in [
        (sensors, (40, 512), BAND),
        (sensors, (160 * SFREQ,), BAND),
        (increments, (40, 512), None),
    ]:
        for truth in ({}, {"mixing": 0.4}, {"link": 0.03}, {"link": 0.03, "mixing": 0.4}):
            sets = (make(rng, shape, **truth) for _ in range(SETS))
            results = [[test(*pair, SFREQ, band) for test in TESTS] for pair in sets]
            z, p = (np.array([[getattr(r, name) for r in row] for row in results]) for name in "zp")
            found, back = (100 * each.mean(axis=0) for each in (p <= 0.05, (p <= 0.05) & (z < 0)))
            print(make.__name__, shape, truth, found.round(1), back.round(1), z.std(0).round(2))
    mixed = m.granger(*sensors(rng, (400, 512), mixing=0.4), SFREQ, BAND).mean("frequency")
    print(f"Mixed, 400 trials: net {mixed.net:.3f}, time-reversed {mixed.net_time_reversed:.3f}")
    print("Least CPU ms of ten runs: Granger, phase slope")
    for shape in [(40, 512), (400, 512), (600 * SFREQ,)]:
        pair = sensors(rng, shape)
        for band in (BAND, None):
            print(shape, band, [milliseconds(partial(test, *pair, SFREQ, band)) for test in TESTS])


def milliseconds(call):
    times = []
    for _ in range(10):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return round(1000 * min(times), 1)


if __name__ == "__main__":
    main()
