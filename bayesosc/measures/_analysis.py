"""The analysis of Galindo-Leon et al. (2025) in one call."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesosc._arrays import Floats, runs
from bayesosc._errors import InputError, check_choice, check_count, check_number, counted
from bayesosc._seeds import generator, settle_seed
from bayesosc.io._readers import Signals
from bayesosc.measures._bands import Bands, check_bands, check_one_cycle
from bayesosc.measures._consistency import joint_distribution
from bayesosc.measures._inputs import in_samples, step_in_samples
from bayesosc.measures._preparation import consistency_in, continuous, referenced
from bayesosc.measures._states import state_test, states_of
from bayesosc.measures._surrogates import ORDERS, Surrogate
from bayesosc.measures._transfer_entropy import (
    ratio,
    significance_and_level,
    transfer_entropy_by_lag,
)
from bayesosc.measures._warnings import quiet, warn

_OCTAVES = [(2.0**n, 2.0 ** (n + 1)) for n in range(7)]
_N_STATES = 3


def _window_starts(series: Floats, size: int, hop: int, rate: float) -> list[int]:
    """Windows laid into each clean stretch, so that an artefact costs as little as it can."""
    clean = np.asarray(np.isfinite(series).all(axis=(0, 1)))
    stretches = runs(clean)
    starts = [at for start, stop in stretches for at in range(start, stop - size + 1, hop)]
    if not starts:
        longest = max((stop - start for start, stop in stretches), default=0) / rate
        raise InputError(
            f"The longest stretch without NaN, flat or outlying samples, or filter ends, is "
            f"{longest:.3g} s, and a window is {size / rate:.3g} s. Shorten window, raise reject, "
            "or leave out bad channels."
        )
    return starts


def _joint_by_band(series: Floats, window: int, seed: int) -> xr.Dataset:
    """The joint distributions by band. Each has its own bins of AC."""
    tables = []
    for pc, ac in series[..., np.isfinite(series).all(axis=(0, 1))]:
        with quiet():  # PC seldom fills its whole range
            table = joint_distribution(pc, ac, window=min(window, len(pc) // 2), seed=seed)
        table = table.rename(pc="pc_bin", ac="ac_bin")
        tables.append(table.assign(ac_level=table["ac_bin"].variable.to_base_variable()))
    return xr.concat([table.drop_vars("ac_bin") for table in tables], "band", data_vars="all")


def _with_states(result: xr.Dataset, windows: list[Floats], sfreq: float, seed: int) -> xr.Dataset:
    if len(windows) < 2 * _N_STATES:
        warn(
            f"Brain states need at least {2 * _N_STATES} windows, and are left out of a result "
            f"with {counted(len(windows), 'window')}. Shorten window or step."
        )
        return result
    states = states_of(windows, result["window"].values, sfreq, _N_STATES, seed)
    tests = np.full((2, result.sizes["band"]), np.nan)
    for band, values in enumerate(result["asymmetry"].values):
        known = np.isfinite(values)
        groups = states["state"].values[known]
        if 2 <= len(set(groups)) < len(groups):
            test = state_test(values[known], groups, surrogate=result.surrogate, seed=seed)
            tests[:, band] = test.statistic, test.p
    if np.isnan(tests).any():
        warn("Some bands have too few asymmetry ratios to compare states. Their state_p is NaN.")
    return result.assign(
        {**states.data_vars, "state_h": ("band", tests[0]), "state_p": ("band", tests[1])}
    )


def consistency_analysis(
    signals: Signals,
    sfreq: float | None = None,
    *,
    channels: Sequence[str] | None = None,
    bands: Bands | None = None,
    reference: bool = True,
    reject: float = 10,
    window: float = 30,
    step: float | None = None,
    rate: float = 50,
    lag: float | None = None,
    max_lag: float = 0.5,
    move_past: bool = False,
    surrogate: Surrogate = "shift",
    n_permutations: int = 99,
    seed: int | None = 0,
) -> xr.Dataset:
    """Phase and amplitude consistency of a recording, and the transfer entropy between them.

    Parameters
    ----------
    signals
        One continuous recording, as `extract_phases` takes it. An array is (channel, time), with
        channels named R1, R2, ...
    sfreq : float, optional
        In Hz, if the recording does not say.
    channels : list of str, optional
        Those to analyse; all by default. The paper takes nine.
    bands : list of (float, float), optional
        By default the octaves from 1 to 128 Hz that lie below the Nyquist frequency.
    reference : bool
        Subtract the average of all the recording's channels first.
    reject : float
        Leave out samples beyond this many standard deviations, and those near them. NaN and flat
        stretches go too.
    window, step : float
        In seconds. The step is one window by default.
    rate : float
        PC and AC are thinned to about this many samples a second.
    lag, max_lag : float
        In seconds: the lag of the tests and the ratio, one thinned sample by default; and the end
        of the scan for the delay. The paper scans to 5 s, which takes ten times as long.
    move_past, surrogate, n_permutations, seed
        As in `transfer_entropy_by_lag` and `transfer_entropy_test`. The paper has `move_past=True`
        and `surrogate="shuffle"`.

    Returns
    -------
    Dataset
        `pc` and `ac` by band and time, NaN where left out. `transfer_entropy`, `z`, `p` and
        `delay` by band, window and direction, and `by_lag` also by lag. `asymmetry`, AC to PC over
        PC to AC. `threshold`, by band and direction, is the paper's bar for transfer entropy: the
        highest over windows of the surrogates' mean plus two sd. The variables of
        `joint_distribution` by band and of `brain_states`, and `state_h` and `state_p` from
        `state_test`.

    References
    ----------
    Galindo-Leon, Nolte, Pieper, Engler and Engel (2025). Causal interactions between amplitude
    correlation and phase coupling in cortical networks. Scientific Reports 15.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo, warnings
    >>> x = np.random.default_rng(0).normal(size=(12, 2500))
    >>> with warnings.catch_warnings(action="ignore"):  # too short for brain states
    ...     result = bo.measures.consistency_analysis(
    ...         x, 100, channels=["R1", "R2", "R3", "R4"], bands=[(4, 8)], window=10, seed=0
    ...     )
    >>> dict(result.p.sizes)
    {'band': 1, 'window': 2, 'direction': 2}
    """
    check_choice("surrogate", surrogate, tuple(ORDERS))
    check_count("n_permutations", n_permutations, least=19)
    recording, seed = continuous(signals, sfreq), settle_seed(seed)
    sfreq = recording.sfreq
    bands = [band for band in _OCTAVES if band[1] < sfreq / 2] if bands is None else bands
    bands = check_bands("bands", bands, sfreq)
    thin = max(1, round(sfreq / check_number("rate", rate, above=0)))
    rate = sfreq / thin
    size = in_samples("window", window, rate, 50)
    hop = size if step is None else step_in_samples(step, rate, recording.values.shape[-1] // thin)
    check_one_cycle(size * thin, min(bands), sfreq)
    lags = range(1, in_samples("max_lag", max_lag, rate) + 1)
    tested = 1 if lag is None else in_samples("lag", lag, rate)

    values = referenced(recording, channels, check_number("reject", reject, above=0), reference)
    if (lost := np.isnan(values[0]).mean()) > 0:
        warn(f"{lost:.2%} of the samples are NaN, flat or over {reject:g} sd. Windows avoid them.")
    series = np.array([consistency_in(values, band, sfreq)[:, ::thin] for band in bands])
    starts = _window_starts(series, size, hop, rate)

    shape = len(bands), len(starts), 2
    tests, scans = np.empty((4, *shape)), np.empty((*shape, len(lags)))
    for band, at, direction in np.ndindex(shape):
        pc, ac = series[band, :, starts[at] : starts[at] + size]
        pair = (pc, ac) if direction else (ac, pc)
        window_seed = int(generator(seed, band, at, direction).integers(2**32))
        scan = transfer_entropy_by_lag(*pair, lags=lags, move_past=move_past, seed=window_seed)
        test, level = significance_and_level(
            *pair, tested, tested if move_past else 1, surrogate, n_permutations, window_seed
        )
        scans[band, at, direction] = scan
        tests[:, band, at, direction] = test.statistic, test.z, test.p, level

    dims, seconds = ("band", "window", "direction"), np.array(lags) / rate
    result = xr.Dataset(
        {
            "pc": (("band", "time"), series[:, 0]),
            "ac": (("band", "time"), series[:, 1]),
            "transfer_entropy": (dims, tests[0]),
            "z": (dims, tests[1]),
            "p": (dims, tests[2]),
            "threshold": (("band", "direction"), tests[3].max(axis=1)),
            "by_lag": ((*dims, "lag"), scans),
            "delay": (dims, seconds[scans.argmax(axis=-1)]),
            "asymmetry": (dims[:2], ratio(tests[0, ..., 0], tests[0, ..., 1])),
        },
        {
            "band": [f"{low:g}-{high:g} Hz" for low, high in bands],
            "time": recording.tmin + np.arange(series.shape[-1]) / rate,
            "window": recording.tmin + (np.array(starts) + size / 2) / rate,
            "direction": ["AC->PC", "PC->AC"],
            "lag": seconds,
        },
        {"seed": seed, "surrogate": surrogate, "n_permutations": n_permutations},
    ).assign(_joint_by_band(series, size // 10, seed).data_vars)
    windows = [values[:, start * thin : (start + size - 1) * thin + 1] for start in starts]
    return _with_states(result, windows, sfreq, seed)
