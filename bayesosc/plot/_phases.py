"""Figures of phases: as observed, and against what a fit predicts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesosc._arrays import TAU, Floats, wrap
from bayesosc._errors import InputError, check_count, check_number, unknown
from bayesosc._seeds import generator
from bayesosc.data._phase_data import PhaseData
from bayesosc.measures import itpc
from bayesosc.models._simulation import integrate
from bayesosc.plot._sources import BAND, as_fit, draw_band, mark_failure
from bayesosc.plot._style import (
    BLUE,
    COLOURS,
    INK,
    MARKERS,
    PALE,
    axes,
    legend_above,
    shorten,
    styled,
)

_CYCLES_SHOWN = 8
_MOST_POINTS = 1500
_MOST_REPLICATED = 4_000_000  # values, which bounds the time that a long recording takes


def _region(data: PhaseData, name: str | None, default: int = 0) -> int:
    if not isinstance(data, PhaseData):
        raise InputError(f"This plot needs PhaseData, not {type(data).__name__}.")
    if name is not None and name not in data.regions:
        raise unknown("Region", name, "the data", data.regions)
    return default if name is None else data.regions.index(name)


def _pair(data: PhaseData, regions: Sequence[str] | None) -> list[int]:
    if regions is None:
        regions = getattr(data, "regions", ["", ""])[:2]
    if isinstance(regions, str) or len(regions) != 2:
        raise InputError(f"This plot needs two regions, not {regions!r}.")
    return [_region(data, name) for name in regions]


@styled
def phase_difference(
    data: PhaseData, ax: Axes | None = None, *, regions: Sequence[str] | None = None
) -> Axes:
    """The second region's phase minus the first's over time, a line per trial.

    Examples
    --------
    >>> import bayesosc as bo
    >>> ax = bo.plot.phase_difference(bo.simulate.finger_movements("switch", n_trials=3))
    """
    first, second = _pair(data, regions)
    ax = axes(ax)
    # From -π/2 to 3π/2, so that neither in-phase nor anti-phase lies on the seam.
    lines = wrap(data._values[:100, second] - data._values[:100, first] - np.pi / 2) + np.pi / 2
    lines[:, 1:][np.abs(np.diff(lines)) > np.pi] = np.nan
    ax.plot(data._times, lines.T, color=BLUE, lw=0.7, alpha=0.7)
    ax.set_yticks(np.pi * np.array([-0.5, 0, 0.5, 1, 1.5]), ["−π/2", "0", "π/2", "π", "3π/2"])
    names = [shorten(data.regions[index], 16) for index in (second, first)]
    ax.set(xlabel="time (s)", ylabel=f"{names[0]} − {names[1]} (rad)")
    return ax


@styled
def circle(
    data: PhaseData, ax: Axes | None = None, *, time: float | None = None, trial: int | None = None
) -> Axes:
    """Phases on the unit circle at one time, the last by default.

    For one `trial` they are drawn as they are. Otherwise every trial is drawn, turned so that the
    first region is at zero.
    """
    _region(data, None)
    times = data._times
    time = times[-1] if time is None else check_number("time", time)
    if not times[0] - 1 / data.sfreq <= time <= times[-1] + 1.001 / data.sfreq:
        raise InputError(f"time must lie between {times[0]:g} and {times[-1]:g} s, not {time:g}.")
    phases = data._values[..., np.abs(times - time).argmin()]
    if trial is None:
        phases = phases - phases[:, :1]
    else:
        phases = phases[[check_count("trial", trial, most=len(phases) - 1)]]
    ax = axes(ax, (4, 4))
    around = np.linspace(0, TAU, 200)
    ax.plot(np.cos(around), np.sin(around), color=PALE, zorder=0)
    for k, name in enumerate(data.regions):
        point = (1 - 0.3 * k / len(data.regions)) * np.exp(1j * phases[:, k])
        style: dict[str, Any] = {
            "facecolor": COLOURS[k % len(COLOURS)],
            "marker": MARKERS[k % len(MARKERS)],
        }
        ax.scatter(point.real, point.imag, label=f" {shorten(name, 16)}", ec=INK, lw=0.5, **style)
    origin = f", from {shorten(data.regions[0], 16)}" if trial is None else ""
    ax.set(
        xlim=(-1.15, 1.15),
        ylim=(-1.15, 1.15),
        aspect="equal",
        ylabel="sin φ",
        xlabel="cos φ",
        title=f"phase at {time:.3g} s{origin}",
    )
    ax.legend(loc="center", ncols=1 + (len(data.regions) > 8), handletextpad=0, columnspacing=0)
    return ax


@styled
def fitted(fit: Any, ax: Axes | None = None, *, trial: int = 0, region: str | None = None) -> Axes:
    """Observed sin φ in one trial, and the network's path from its start, with a 95 % band.

    With stochastic dynamics the band includes phase diffusion. At most eight cycles are drawn.
    """
    fit = as_fit(fit)
    problem, data, samples = fit._problem, fit.data, fit._problem.samples
    index, count = _region(data, region), len(data.regions)
    if trial not in samples.trial:
        raise unknown("Trial", trial, "the fit", dict.fromkeys(samples.trial))
    segment = int(np.argmax(samples.trial == trial))
    first, pace = (
        samples.first[segment] * samples.stride,
        abs(problem.scales.observed_frequency[index]),
    )
    length = min(
        (samples.length[segment] - 1) * samples.stride + 1,
        round(_CYCLES_SHOWN * data.sfreq / max(pace, 1e-9)),
    )
    slots = np.array(
        [problem.slots(problem.raw_slots(theta))[segment] for theta in fit._some_thetas(200)]
    )
    noise, last = (
        np.exp(slots[:, problem.table.n_slots + count :][:, :count]),
        slots[:, problem.table.n_slots + 2 * count :][:, :count],
    )
    rng, uncertain = generator(fit.seed, 6), problem.network.start == "uncertain"
    offsets = rng.standard_normal(noise.shape) * uncertain if problem.stochastic else last
    gates = np.repeat(problem.gates[segment][None], len(slots), axis=0)
    paths = integrate(
        problem.table, slots, samples.phases[segment, 0] + noise * offsets, length, 1 / data.sfreq,
        np.exp(last) * problem.stochastic, rng, gates,
    )[..., index]  # fmt: skip
    ax, times = axes(ax, (7, 2.2)), data._times[first : first + length]
    ax.plot(
        times,
        np.sin(data._values[trial, index, first : first + length]),
        color=INK,
        lw=1,
        label="observed",
    )
    ax.plot(times, np.sin(np.median(paths, axis=0)), color=BLUE, ls="--", label="predicted")
    draw_band(ax, times, np.sin(paths), BLUE, "95 % band")
    ax.set(
        xlabel="time (s)", ylabel=f"sin φ\n{shorten(data.regions[index], 16)}", yticks=[-1, 0, 1]
    )
    legend_above(ax)
    return mark_failure(ax, fit)


@styled
def forecasts(fit: Any, ax: Axes | None = None, *, region: str | None = None) -> Axes:
    """Observed against predicted phase, each less what a steady rhythm would give.

    The steady rhythm runs from the sample before, or from the trial's start in a deterministic fit.
    """
    fit = as_fit(fit)
    problem, samples, index = fit._problem, fit._problem.samples, _region(fit.data, region)
    every = samples.every[index]
    observed = samples.phases[:, ::every, index]
    predicted = problem.forecasts(fit._state.gaussian.mode)[0][:, every::every, index]
    advance = TAU * problem.scales.observed_frequency[index] * samples.spacing * every
    steady = observed[:, :-1] + advance
    if not problem.stochastic:
        steady = observed[:, :1] + advance * np.arange(1, observed.shape[1])
    points = np.stack([predicted - steady, observed[:, 1:] - steady])[:, np.isfinite(predicted)]
    points = (wrap(points) if problem.stochastic else points)[
        :, :: points.shape[1] // _MOST_POINTS + 1
    ]
    ax = axes(ax, (3.2, 3.2))
    reach = 1.05 * np.abs(points).max(initial=1e-3)
    ax.plot([-reach, reach], [-reach, reach], color=INK, lw=0.8)
    ax.plot(*points, ".", color=BLUE, ms=4, alpha=0.5, mew=0)
    ax.set(
        xlabel="predicted (rad)",
        ylabel="observed (rad)",
        aspect="equal",
        title=shorten(fit.data.regions[index]),
    )
    return mark_failure(ax, fit)


def _consistency(angles: Floats, over_trials: bool) -> Floats:
    """Of (set, trial, sample): over trials at each sample, or within 20 stretches of one trial."""
    if not over_trials:
        width = max(angles.shape[-1] // 20, min(5, angles.shape[-1]))
        angles = angles[:, 0, : angles.shape[-1] // width * width]
        angles = angles.reshape(len(angles), -1, width).swapaxes(1, 2)
    enough = np.isfinite(angles[0]).sum(axis=0) > 1
    values = np.full((len(angles), len(enough)), np.nan)
    if enough.any():
        values[:, enough] = itpc(angles[..., enough], axis=1, skipna=True)
    return values


@styled
def predictive(
    fit: Any, ax: Axes | None = None, *, regions: str | Sequence[str] | None = None
) -> Axes:
    """Observed synchrony over time, against the 95 % band of data simulated from the fit.

    Two `regions` give their phase-locking value (PLV), and one its inter-trial phase consistency
    (ITPC). In a single recording, the PLV is taken within 20 stretches of time.
    """
    fit = as_fit(fit)
    samples = fit._problem.samples
    over_trials, single = len(samples.observed) > 1, isinstance(regions, str)
    if single and not over_trials:
        raise InputError(
            "ITPC runs over trials, and these data have one. Name two regions for their PLV."
        )
    indices = [_region(fit.data, regions)] if isinstance(regions, str) else _pair(fit.data, regions)
    count = int(np.clip(_MOST_REPLICATED // samples.observed.size, 40, 200))
    phases = np.concatenate(
        [samples.observed[None], fit._replicates(fit._some_thetas(count), generator(fit.seed, 7))]
    )
    angles = phases[:, :, indices[0]] - (0 if single else phases[:, :, indices[1]])
    values = _consistency(angles, over_trials)
    times = samples.times
    if not over_trials:
        width = len(times) // values.shape[1]
        times = times[: width * values.shape[1]].reshape(-1, width).mean(axis=1)
    ax = axes(ax, (4.6, 2.9))
    ax.fill_between(
        times,
        *np.quantile(values[1:], BAND, axis=0),
        color=BLUE,
        alpha=0.25,
        lw=0,
        label="network, 95 %",
    )
    ax.plot(
        times, values[0], "o-" if len(times) < 40 else "-", color=INK, ms=4, lw=1, label="observed"
    )
    names = " and ".join(shorten(fit.data.regions[index], 12) for index in indices)
    ax.set(xlabel="time (s)", ylabel=f"{'ITPC' if single else 'PLV'}\n{names}", ylim=(0, 1.02))
    legend_above(ax)
    return mark_failure(ax, fit)
