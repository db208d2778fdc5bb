"""Heads with four wired sources of alpha, none of which is the template of `find_sources`.

Even seeds have the simulator's four spheres. Odd ones have boundary elements in fsaverage's shape,
on a finer mesh than the template's and with a thinner and less conductive skull. Dipoles lie on no
grid, and the electrodes are off their stated places. There are 60 trials of 3 s at 128 Hz.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment

import bayesosc as bo
from bayesosc.data.sources._template import boundary_model
from inference.validation import _populations, _settings
from inference.validation._settings import Circuit

REGIONS = "ABCD"
WIRINGS = (("A->B", "C->D"), ("A->B", "B->C"), ("A->B", "A->C", "C->D"))
GENERATORS = {"resonators": _populations.resonators, "neural masses": _settings.jansen_rit}
FOUND = 0.9  # the correlation of a found pattern with the true one


def wiring_of(seed: int) -> tuple[str, ...]:
    return WIRINGS[seed % len(WIRINGS)]


def circuit_of(edges: Sequence[str], seed: int) -> Circuit:
    rng = np.random.default_rng([seed, 40])
    return Circuit(
        {name: rng.uniform(9.7, 10.3) for name in REGIONS},
        {edge: rng.uniform(0.8, 1.25) for edge in edges},
        {edge: rng.uniform(0.008, 0.024) for edge in edges},
    )


def rhythms(generator: str, edges: Sequence[str], seed: int, n_trials: int = 60) -> xr.DataArray:
    return GENERATORS[generator](circuit_of(edges, seed), n_trials, seed)[..., : 3 * 128]


@cache
def _realistic() -> Any:
    return boundary_model(800, 0.005, (0.33, 0.005, 0.33))


def recorded(signals: xr.DataArray, channels: int, seed: int, **options: Any) -> bo.simulate.Scalp:
    head = _realistic() if seed % 2 else None
    return bo.simulate.scalp(signals, None, channels, head=head, seed=seed, **options)


def matches(found: bo.Sources, patterns: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """By true source that has a partner: the found one's name, their correlation, and mm apart."""
    true, own = patterns.loc[found.patterns.index].to_numpy(), found.patterns.to_numpy()
    alike = np.abs(np.corrcoef(true.T, own.T)[: true.shape[1], true.shape[1] :])
    rows, columns = linear_sum_assignment(-alike)
    gaps = places.to_numpy()[rows] - found.table[["x", "y", "z"]].to_numpy()[columns]
    return pd.DataFrame(
        {
            "name": found.table.index[columns],
            "correlation": alike[rows, columns],
            "error": 1000 * np.linalg.norm(gaps, axis=1),
        },
        patterns.columns[rows],
    )
