"""The spring model of Galindo-Leon et al. (2025), under each reading of what the paper leaves open.

python -m inference.papers.springs
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import hilbert

import bayesosc as bo
from bayesosc._arrays import Floats
from bayesosc.plot._style import COLOUR_MAP, RED
from inference._generators import figure, run_studies, show

N_RUNS, DURATION, SFREQ = 20, 600, 5
BAND = (0.3, 0.6)  # the octave around the masses' swing
EDGE = 30 * SFREQ
PAPER = (0.96, 3.7)


def consistencies(positions: xr.DataArray, preparation: str) -> tuple[Floats, Floats]:
    """PC and AC, each as (run, time)."""
    values = positions.values
    if preparation == "referenced":
        values = values - values.mean(axis=1, keepdims=True)
    if preparation == "unfiltered":
        analytic = hilbert(values - values.mean(axis=-1, keepdims=True))
    else:
        analytic = np.asarray(bo.measures.analytic_signal(values, SFREQ, BAND))
    analytic = analytic[..., EDGE:-EDGE]
    analytic /= analytic.real.std(axis=-1, keepdims=True)
    return (
        np.asarray(bo.measures.phase_consistency(analytic)),
        np.asarray(bo.measures.amplitude_consistency(analytic)),
    )


def paper() -> None:
    rows = {}
    readings = product(("white", "constant"), ("unfiltered", "filtered", "referenced"))
    with figure("springs", 2, 3) as axes:
        for ax, (noise, preparation) in zip(axes, readings, strict=True):
            positions = bo.simulate.springs(N_RUNS, DURATION, SFREQ, noise=noise)
            pc, ac = consistencies(positions, preparation)
            with warnings.catch_warnings(action="ignore"):  # PC seldom fills its range
                joint = bo.measures.joint_distribution(pc, ac, window=EDGE, n_bins=25, seed=0)
            peak = joint.probability.isel(joint.probability.argmax(...))
            onward, back = np.transpose(
                [
                    (bo.measures.transfer_entropy(y, x), bo.measures.transfer_entropy(x, y))
                    for x, y in zip(pc, ac, strict=True)
                ]
            )
            rows[noise, preparation] = {
                "peak PC": float(peak.pc),
                "peak AC": float(peak.ac),
                "median AC": np.median(ac),
                "TE AC to PC": onward.mean(),
                "TE PC to AC": back.mean(),
                "runs with AC ahead": (onward > back).sum(),
            }
            # AC spans four orders of magnitude between the readings.
            edges = np.linspace(0, 1, 26), np.geomspace(1, np.quantile(ac, 0.99).clip(10), 26)
            counts = np.histogram2d(pc.ravel(), ac.ravel(), edges)[0]
            ax.pcolormesh(*edges, counts.T, cmap=COLOUR_MAP)
            ax.plot(*PAPER, "x", color=RED, markeredgewidth=2)
            ax.set(xlabel="PC", ylabel="AC", yscale="log", title=f"{noise}, {preparation}")
            ax.yaxis.set_major_formatter("{x:g}")
            ax.minorticks_off()
    show(f"{N_RUNS} runs of {DURATION} s at {SFREQ} Hz", pd.DataFrame(rows).T, 3)


if __name__ == "__main__":
    run_studies(__doc__, paper)
