"""Locked states: the roots of the relative flow on the torus, and their stability."""

import warnings
from itertools import product

import numpy as np
import pandas as pd

from bayesosc._arrays import TAU, Bools, Floats, wrap
from bayesosc.dynamics._relative import RelativeFlow
from bayesosc.io._units import SECONDS, TimeUnit
from bayesosc.models._terms import TermTable

_MOST_STARTS = 6000
_STARTS_PER_ORDER = 8  # along each axis; fewer may miss a root
_SAME = 1e-3  # rad between roots that count as one; a double root converges no closer
_FLAT = 1e-5  # of the fastest rate: an eigenvalue that counts as zero
_KINDS = ["stable", "neutral", "saddle", "unstable"]


class LockingWarning(UserWarning):
    """The list of locked states is empty, stands for a continuum, or may be incomplete."""


def _newton(
    flow: RelativeFlow, rho: Floats, rate: float, reach: float, rounds: int = 60
) -> tuple[Floats, Bools]:
    """Damped Newton steps from each row of `rho`: where it ends, and whether that is a root.

    `rate` is the flow's fastest rate, and `reach` the longest step in rad.
    """
    for _ in range(rounds):
        velocity, jacobian = flow.velocity(rho) / rate, flow.jacobian(rho) / rate
        transposed = jacobian.swapaxes(1, 2)
        # Damping in proportion to the residual copes with continua, and vanishes at a root.
        damping = 0.01 * (velocity**2).sum(axis=1)[:, None, None] + 1e-14
        normal = transposed @ jacobian + damping * np.eye(rho.shape[1])
        move = np.linalg.solve(normal, transposed @ velocity[..., None])[..., 0]
        longest = np.abs(move).max(axis=1, keepdims=True)
        rho = rho - move / np.maximum(longest / reach, 1)
        if longest.max() < 1e-13:
            break
    return wrap(rho), np.abs(flow.velocity(rho)).max(axis=1) < 1e-10 * rate


def _starts(flow: RelativeFlow, size: int, order: int, rate: float) -> tuple[Floats, bool]:
    """Starting points for the search, and whether they are dense enough to find every root."""
    per_axis = min(int(_MOST_STARTS ** (1 / size)), 16 * order)
    if per_axis >= _STARTS_PER_ORDER * order:
        return np.array(list(product(np.arange(per_axis) * TAU / per_axis, repeat=size))), True
    # Too many regions for a grid. Following the flow first at least finds the attractors.
    scattered = np.random.default_rng(0).uniform(0, TAU, (_MOST_STARTS // (1 + size // 6), size))
    scattered[0] = 0
    settled = scattered[:500]
    for _ in range(600):
        settled = settled + 0.8 * flow.velocity(settled) / rate
    return np.vstack([settled, scattered]), False


def _kind(growth: Floats, rate: float) -> str:
    if np.abs(growth).min() <= _FLAT * rate:
        return "neutral"
    if growth.max() < 0:
        return "stable"
    return "unstable" if growth.min() > 0 else "saddle"


def _distinct(flow: RelativeFlow, roots: Floats, rate: float, reach: float) -> tuple[Floats, bool]:
    """The roots without repeats, one per sort of continuum, and whether there is a continuum."""
    _, singular, axes = np.linalg.svd(flow.jacobian(roots))
    on_line = singular[:, -1] < _FLAT * rate
    if on_line.any():  # a continuum has further roots a little way along its flat direction
        moved, found = _newton(flow, roots[on_line] + 0.05 * axes[on_line, -1], rate, reach)
        on_line[on_line] = found & (np.linalg.norm(wrap(moved - roots[on_line]), axis=1) > 0.02)
    growth = np.linalg.eigvals(flow.jacobian(roots[on_line])).real
    _, first = np.unique((growth > _FLAT * rate).sum(axis=1), return_index=True)
    kept, rest = list(roots[on_line][first]), roots[~on_line]
    while len(rest):
        kept.append(rest[0])
        rest = rest[np.abs(wrap(rest - rest[0])).max(axis=1) > _SAME]
    return np.reshape(kept, (-1, roots.shape[1])), bool(on_line.any())


def _zero_lag(root: Floats) -> str:
    phases = np.append(0, root)
    together = np.abs(wrap(phases[:, None] - phases)) < 1e-6
    return "global" if together.all() else "partial" if together.sum() > len(phases) else "none"


def _scales(table: TermTable, slots: Floats) -> tuple[float, int]:
    """The flow's fastest rate, and the highest harmonic order of its terms."""
    return max(table.fastest_rate(slots), 1e-9), int(table.n.max(initial=1))


def find_locked_states(table: TermTable, slots: Floats) -> pd.DataFrame:
    """As `PhaseSystem.fixed_points`, without raising its warnings."""
    flow, (rate, order) = RelativeFlow(table, slots), _scales(table, slots)
    starts, complete = _starts(flow, len(table.regions) - 1, order, rate)
    roots, found = _newton(flow, starts, rate, 0.5 / order)
    roots, continuum = _distinct(flow, roots[found], rate, 0.5 / order)
    roots = np.where(roots < 1e-9 - np.pi, np.pi, np.where(np.abs(roots) < 1e-12, 0.0, roots))
    growth = np.linalg.eigvals(flow.jacobian(roots)).real
    kinds = np.array([_kind(row, rate) for row in growth], str)
    facts = {
        "stable": kinds == "stable",
        "kind": kinds,
        "zero_lag": np.array([_zero_lag(root) for root in roots], str),
        "frequency": flow.frequencies(roots)[:, 0],
        "time_to_lock": np.where(
            kinds == "stable", 1 / np.abs(growth.max(axis=1)).clip(1e-300), np.inf
        ),
    }
    names = [f"{name} (phase)" if name in facts else name for name in table.regions[1:]]
    ranks = np.lexsort(
        [np.abs(roots).sum(axis=1).round(6), np.array([_KINDS.index(x) for x in kinds], int)]
    )
    states = pd.DataFrame(dict(zip(names, roots.T, strict=True)) | facts)
    states = states.iloc[ranks].reset_index(drop=True)
    notes = {
        "No locked state was found: the phases drift against each other.": not len(roots),
        "The locked states form a continuum, as when a region is uncoupled. A neutral row gives "
        "one point on it.": continuum,
        (
            "With this many regions and orders, the search for locked states may be incomplete."
        ): not complete,
    }
    states.attrs["notes"] = [note for note, applies in notes.items() if applies]
    return states


def _with_warnings(states: pd.DataFrame) -> pd.DataFrame:
    for note in states.attrs["notes"]:
        warnings.warn(note, LockingWarning, stacklevel=4)
    return states


def locked_states(table: TermTable, slots: Floats) -> pd.DataFrame:
    return _with_warnings(find_locked_states(table, slots))


def with_intervals(
    table: TermTable, states: pd.DataFrame, draws: Floats, interval: float, unit: TimeUnit
) -> pd.DataFrame:
    """Add to each locked state its credible intervals, by finding it again in each draw."""
    flow, (rate, order) = RelativeFlow(table, draws), _scales(table, draws)
    names = list(states.columns[: len(table.regions) - 1])
    tails = [(1 - interval) / 2, (1 + interval) / 2]
    scales = {"ms": 1000 * unit.seconds} | ({unit.time: 1.0} if unit.slow else {})
    ends = ["", " lower", " upper"]
    parts = ends[1:] + [f" {scale}{end}" for scale, end in product(scales, ends)]
    columns = [name + part for name, part in product(names, parts)]
    columns += ["probability_exists", "probability_stable"]
    rows, roots = [], states[names].to_numpy()
    for index, (root, frequency) in enumerate(zip(roots, states["frequency"], strict=True)):
        moved, found = _newton(flow, np.tile(root, (len(draws), 1)), rate, 0.25 / order, rounds=30)
        # A draw in which the state has vanished must not be credited with a neighbouring one.
        found &= np.linalg.norm(wrap(moved[:, None] - roots), axis=2).argmin(axis=1) == index
        stable = found & (np.linalg.eigvals(flow.jacobian(moved)).real.max(axis=1) < 0)
        near = root + wrap(moved - root)[found] if found.any() else np.full((1, len(root)), np.nan)
        frequencies = flow.frequencies(moved)[found, :1] if found.any() else 1.0
        times = np.vstack(
            [root / (TAU * frequency), np.quantile(near / (TAU * frequencies), tails, axis=0)]
        )
        bounds = np.vstack(
            [np.quantile(near, tails, axis=0), *(x * times for x in scales.values())]
        )
        rows.append([*bounds.T.ravel(), found.mean(), stable.mean()])
    result = pd.concat([states, pd.DataFrame(rows, columns=columns, dtype=float)], axis=1)
    result.attrs = states.attrs
    return result


def posterior_locked_states(
    table: TermTable, mean: Floats, draws: Floats, interval: float, unit: TimeUnit = SECONDS
) -> pd.DataFrame:
    return _with_warnings(
        with_intervals(table, find_locked_states(table, mean), draws, interval, unit)
    )
