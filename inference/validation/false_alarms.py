"""How often each test in `bo.measures` finds something in autocorrelated noise.

    python -m inference.validation.false_alarms [--sets 500] [--only WORD]

Every null data set is made of independent first-order autoregressive series. An alarm is p <= 0.05;
for a result with many points, a corrected p <= 0.05 at any of them.
"""

import argparse
import warnings
import zlib
from functools import partial

import numpy as np
from scipy import signal, stats

from bayesosc import measures as m

SFREQ = 200
PAC = {"sfreq": SFREQ, "phase_band": (4, 8), "amplitude_band": (40, 70)}


def noise(rng, *shape, memory=0.95):
    burn_in = 200
    white = rng.standard_normal((*shape[:-1], shape[-1] + burn_in))
    return signal.lfilter([1], [1, -memory], white)[..., burn_in:]


def rhythm(rng, *shape, band=(4, 8)):
    """An analytic signal without the filter's ends."""
    raw = noise(rng, *shape[:-1], shape[-1] + SFREQ)
    return m.analytic_signal(raw, SFREQ, band)[..., SFREQ // 2 : -SFREQ // 2]


def trials(rng, n=40, band=(4, 8)):
    return rhythm(rng, n, 100, band=band)[:, ::4]


def reaction_times(rng):
    return np.exp(0.2 * noise(rng, 40, memory=0.8))


def power_triple(rng, n):
    x, y = rhythm(rng, 2, n, 2)[..., 0]
    return np.angle(x / y), abs(x) ** 2, abs(y) ** 2


def pc_and_ac(rng):
    channels = rhythm(rng, 9, 22 * SFREQ)[:, ::4]
    return m.phase_consistency(channels), m.amplitude_consistency(channels)


def frequency_traces(rng, surrogate, method, **options):
    """Two unrelated 40 Hz rhythms whose frequencies wander over about four periods."""
    frequency = 40 + noise(rng, 2, 1000)
    phase = 2 * np.pi * frequency[0].cumsum() / SFREQ if surrogate == "periods" else None
    return m.information_transfer_test(
        *frequency, method=method, surrogate=surrogate, phase=phase, **options
    )


def states(rng, surrogate, **options):
    labels = np.digitize(noise(rng, 120, memory=0.9), [-1, 1])
    return m.state_test(noise(rng, 120, memory=0.8), labels, surrogate=surrogate, **options)


def coupling(rng, method, shape, **options):
    return m.pac_test(noise(rng, *shape), method=method, **PAC, **options)


def entropy(rng, surrogate, memory=0.95, **options):
    pair = noise(rng, 2, 500, memory=memory)
    return m.transfer_entropy_test(*pair, surrogate=surrogate, **options)


def consistency(rng, surrogate, same=False, **options):
    """Ten seconds of AC against the PC of the same recording, or of another."""
    pc, ac = pc_and_ac(rng)
    source = ac[:500] if same else ac[-500:]
    return m.transfer_entropy_test(source, pc[:500], surrogate=surrogate, **options)


def evoked(rng, link):
    """Trials of two channels that respond to one stimulus, in their mean and in their power."""
    time = np.arange(300) / SFREQ - 0.75
    x, y = noise(rng, 2, 30, 300, memory=0.5)
    y = (y + link * np.roll(x, 2, axis=1)) * (1 + np.exp(-((time / 0.04) ** 2)))
    waves = [np.exp(-((t / 0.1) ** 2)) * np.cos(2 * np.pi * 6 * t) for t in (time, time - 0.02)]
    return x + 2 * waves[0], y + 2 * waves[1]


def evoked_coupling(rng, link, **options):
    x, y = evoked(rng, 0)
    theta = np.angle(m.analytic_signal(x, SFREQ, PAC["phase_band"]))
    return m.pac_test(x, y * (1 + link / 2 * np.cos(theta)), **PAC, **options)


def evoked_entropy(rng, link, **options):
    x, y = evoked(rng, 2 * link)
    return m.transfer_entropy_test(x[:10, 110:190], y[:10, 110:190], lag=2, **options)


def hummed(rng, link, **options):
    x, y = noise(rng, 2, 40, 200, memory=0.5)
    mains = 2 * np.pi * (rng.uniform(49.9, 50.1) * np.arange(200) / SFREQ + rng.random((40, 1)))
    y += link * np.roll(x, 2, axis=1) + 7 * np.sin(mains + 1)
    return m.granger_test(x + 10 * np.sin(mains), y, SFREQ, (4, 20))


def unnamed_time(rng, link, **options):
    x, y = rhythm(rng, 2, 4000)[..., None]
    return m.plv_test(x, y + link * x, **options)


def erpac_over_time(rng, link, **options):
    slow, other = rhythm(rng, 2, 4000)
    return m.erpac_test(slow, (other + link * slow).real, **options)


# Each takes a link, which is 0 for the null.
MISLEADING = {
    "pac_test, evoked": evoked_coupling,
    "information_transfer_test, evoked": lambda r, link, **o: m.information_transfer_test(
        *evoked(r, link), **o
    ),
    "transfer_entropy_test, evoked": evoked_entropy,
    "granger_test, evoked": lambda r, link, **o: m.granger_test(*evoked(r, link), SFREQ, (4, 20)),
    "phase_slope_test, evoked": lambda r, link, **o: m.phase_slope_test(
        *evoked(r, link), SFREQ, (4, 40)
    ),
    "granger_test, hum": hummed,
    "plv_test, (time, channel)": unnamed_time,
    "erpac_test over time": erpac_over_time,
}
DEFAULTS = {
    "rayleigh_test, one time": lambda r, **o: m.rayleigh_test(trials(r)[:, 0]),
    "rayleigh_test, 25 times": lambda r, **o: m.rayleigh_test(trials(r)),
    "itpc_test": lambda r, **o: m.itpc_test(trials(r), weights=reaction_times(r), **o),
    "plv_test over trials": lambda r, **o: m.plv_test(trials(r), trials(r), **o),
    "plv_test over time": lambda r, **o: m.plv_test(*rhythm(r, 2, 2000), **o),
    "plv_test, weighted": lambda r, **o: m.plv_test(
        trials(r), trials(r), weights=reaction_times(r), **o
    ),
    **{
        f"pac_test, {method}, {name}": partial(coupling, method=method, shape=shape)
        for name, shape in {"one series": (8000,), "20 trials": (20, 500)}.items()
        for method in ("plv", "mvl", "mi", "glm")
    },
    "erpac_test": lambda r, **o: m.erpac_test(trials(r), trials(r, band=(40, 70)), **o),
    "difference_test of itpc": lambda r, **o: m.difference_test(
        m.itpc, trials(r), trials(r, 15), **o
    ),
    "modulation_test": lambda r, **o: m.modulation_test(*power_triple(r, 150), **o),
    "transfer_entropy_test": partial(entropy, surrogate="shift"),
    "transfer_entropy_test, unrelated AC and PC": partial(consistency, surrogate="shift"),
    "state_test": partial(states, surrogate="shift"),
    **{
        f"information_transfer_test, {method}": partial(
            frequency_traces, surrogate="shift", method=method
        )
        for method in ("pearson", "mi")
    },
}
OTHERS = {
    "plv_test over time, shuffle": lambda r, **o: m.plv_test(
        *rhythm(r, 2, 2000), surrogate="shuffle", **o
    ),
    "transfer_entropy_test, shuffle": partial(entropy, surrogate="shuffle"),
    "transfer_entropy_test, unrelated AC and PC, shuffle": partial(
        consistency, surrogate="shuffle"
    ),
    "state_test, shuffle": partial(states, surrogate="shuffle"),
    "information_transfer_test, pearson, periods": partial(
        frequency_traces, surrogate="periods", method="pearson"
    ),
    # Not a null for the test: the two measures are functions of the same noise.
    "transfer_entropy_test, AC and PC of the same noise": partial(
        consistency, surrogate="shift", same=True
    ),
}


def alarms(name, case, n_sets):
    """Counts of p <= 0.05 and of z > 2."""
    rng, counts = np.random.default_rng(zlib.crc32(name.encode())), np.zeros(2, int)
    for _ in range(n_sets):
        result = case(rng, n_permutations=99, seed=int(rng.integers(2**32)))
        counts += np.min(result.p_corrected) <= 0.05, np.max(result.z) > 2
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=500)
    parser.add_argument("--only", default="", help="run the tests with this in their name")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "There are only")  # short data are no excuse for alarms
    n = arguments.sets
    low, high = np.array(stats.binom.interval(0.95, n, 0.05)) / n
    print(f"A test at 5 % gives {low:.1%} to {high:.1%} in 95 % of studies of {n} sets.")
    for title, cases in {"Defaults": DEFAULTS, "Other choices": OTHERS}.items():
        print(f"\n{title}")
        for name in (name for name in cases if arguments.only in name):
            by_p, by_z = alarms(name, cases[name], n) / n
            rule = f"   z > 2: {by_z:.1%}" if "entropy" in name else ""
            print(f"  {name:54}{by_p:6.1%}{rule}", flush=True)
    print("\nMisleading data: alarms, and a link of 0.3 found")
    for name in (name for name in MISLEADING if arguments.only in name):
        rates = [alarms(name, partial(MISLEADING[name], link=x), n)[0] / n for x in (0, 0.3)]
        print(f"  {name:54}{rates[0]:6.1%}{rates[1]:8.1%}", flush=True)


if __name__ == "__main__":
    main()
