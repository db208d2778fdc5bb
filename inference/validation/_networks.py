"""Sparse networks of many rhythms, as sensors on a grid would record them."""

from collections.abc import Callable
from itertools import permutations
from pathlib import Path

import numpy as np
import xarray as xr

import bayesosc as bo
from inference.validation._settings import SFREQ, scalp_channels


def _columns(frequency: dict, coupling: dict, *size: float, **options: object) -> xr.DataArray:
    speed = {name: x / 10.75 for name, x in frequency.items()}
    gains = {edge: 6 * x for edge, x in coupling.items()}
    return bo.simulate.jansen_rit(list(speed), gains, *size, speed=speed, **options)


def _landau(gain: float, **fixed: float) -> Callable[..., xr.DataArray]:
    def generate(frequency: dict, coupling: dict, *size: float, **options: object) -> xr.DataArray:
        gains = {edge: gain * x for edge, x in coupling.items()}
        return bo.simulate.stuart_landau(frequency, gains, *size, **fixed, **options)

    return generate


GENERATORS = {
    "Jansen-Rit": _columns,
    "Limit cycles": _landau(0.4),
    "Waxing and waning": _landau(1.0, growth=-1.0),
}


def neighbour_mixing(count: int, share: float) -> np.ndarray:
    """On a grid, `share` of each source is in the next sensors, and less in the diagonal ones."""
    places = np.column_stack(np.divmod(np.arange(count), round(count**0.5)))
    return share ** ((places[:, None] - places) ** 2).sum(axis=-1)


def sparse_network(
    generator: str,
    count: int,
    seed: int,
    n_trials: int = 40,
    duration: float = 4.0,
    mixing: float = 0.25,
    density: float = 0.8,
    n_hidden: int = 0,
) -> tuple[xr.DataArray, list[str]]:
    """The signals and the true edges, of which there are `density` per region, none mutual.

    Each hidden region drives two recorded ones.
    """
    rng, names = np.random.default_rng([seed, 5]), [f"R{k + 1}" for k in range(count)]
    pairs: dict[frozenset[str], str] = {}
    for source, target in rng.permutation(list(permutations(names, 2))):
        if len(pairs) < round(density * count):
            pairs.setdefault(frozenset([source, target]), f"{source}->{target}")
    edges = list(pairs.values())
    hidden = [f"H{k + 1}" for k in range(n_hidden)]
    every = edges + [f"{x}->{y}" for x in hidden for y in rng.choice(names, 2, replace=False)]
    signals = GENERATORS[generator](
        {name: rng.uniform(9.7, 10.3) for name in names + hidden},
        {edge: rng.uniform(0.8, 1.25) for edge in every},
        n_trials, duration, SFREQ,
        delay={edge: rng.uniform(0.008, 0.024) for edge in every}, seed=2 * seed,
    )  # fmt: skip
    matrix = neighbour_mixing(count, mixing)
    return bo.simulate.record(signals, mixing=matrix, hidden=hidden, seed=2 * seed + 1), edges


def unlinked_channels(path: Path, count: int, rng: np.random.Generator) -> np.ndarray:
    """Real scalp channels of unit sd, each from other trials, so that they cannot interact."""
    scalp = scalp_channels(path)
    order = rng.permutation(len(scalp))
    trials = np.column_stack([np.roll(order, k * len(order) // count) for k in range(count)])
    signals = scalp[trials, rng.choice(scalp.shape[1], count, replace=False)]
    signals = signals - signals.mean(axis=0)  # the evoked response would link them
    return signals / signals.std(axis=(0, 2), keepdims=True)
