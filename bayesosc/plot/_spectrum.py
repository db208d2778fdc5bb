"""The amplitude model's fit to the data, frequency by frequency."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from bayesosc._arrays import Complexes, Floats, wrap
from bayesosc._errors import InputError, check_choice, unknown
from bayesosc.data._phase_data import trials_of
from bayesosc.models._network import family_of
from bayesosc.plot._sources import (
    Fitted,
    as_fit,
    choose_pair,
    choose_region,
    draw_band,
    mark_failure,
)
from bayesosc.plot._style import BLUE, INK, axes, legend_above, shorten, styled
from bayesosc.results._fit import estimate_of

_DRAWS = 200


def _measure(measure: str, spectrum: Complexes, first: int, second: int) -> Floats:
    cross = spectrum[..., first, second]
    if measure == "coherence":
        powers = spectrum[..., first, first].real * spectrum[..., second, second].real
        return np.abs(cross) / np.sqrt(powers)
    return cross.real if measure == "power" else np.angle(cross)


@styled
def spectrum(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    measure: Literal["power", "coherence", "phase"] = "power",
    regions: str | Sequence[str] | None = None,
    condition: str | None = None,
) -> Axes:
    """Observed against fitted power, coherence or phase across the band, for the amplitude model.

    The band is the fit's 95 % interval; the dots have sampling noise of their own.

    Parameters
    ----------
    fit : Fit or Comparison
        Of the amplitude model. A comparison stands for its best fit.
    ax : Axes, optional
        Where to draw. By default a new figure.
    measure : "power", "coherence" or "phase"
        Phase is how far the second region trails the first.
    regions : str or two of them, optional
        One for power and two for the others. By default the first ones.
    condition : str, optional
        Where inputs change the model, it picks the trials. By default the first.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayesosc as bo
    >>> signals = bo.simulate.stuart_landau({"A": 10, "B": 10}, {"A->B": 1}, growth=-1)
    >>> data = bo.extract_phases(bo.simulate.record(signals), band=(7, 13))
    >>> fit = bo.fit(bo.Network("A -> B", dynamics="amplitude"), data, draws=50)
    >>> ax = bo.plot.spectrum(fit, measure="coherence")
    """
    fit = as_fit(fit)
    estimate, data = estimate_of(fit), fit.data
    model = estimate.model
    if not family_of(fit.network).spectra:
        raise InputError(
            "plot.spectrum needs the amplitude model. Fit one with dynamics='amplitude'."
        )
    check_choice("measure", measure, ("power", "coherence", "phase"))
    if measure == "power":
        first = second = choose_region(data, regions)
    else:
        first, second = choose_pair(data, regions)
    labels, known = model.inputs.trial_conditions(), model.inputs.by_condition()
    if condition is None and model.inputs.values:
        condition = next(iter(known))
    if condition is not None and str(condition) not in known:
        raise unknown("Condition", condition, "the data", known)
    trials = np.ones(len(labels), bool) if condition is None else labels == str(condition)
    found = model.spectra(estimate.some_thetas(_DRAWS), model.inputs.at(condition), trials)
    observed, fitted = (_measure(measure, x, first, second) for x in (found.observed, found.fitted))
    if measure == "phase":  # keep the curves unbroken, and each dot on the turn nearest to them
        centre = np.unwrap(np.angle(found.fitted[..., first, second].mean(axis=0)))
        centre += wrap(centre[len(centre) // 2]) - centre[len(centre) // 2]
        observed, fitted = centre + wrap(observed - centre), centre + wrap(fitted - centre)

    ax = axes(ax, (4.6, 3.0))
    ax.plot(found.frequencies[::2], observed[::2], "o", color=INK, ms=3, label="observed")
    ax.plot(found.frequencies, np.median(fitted, axis=0), color=BLUE, label="fitted")
    draw_band(ax, found.frequencies, fitted, BLUE)
    rate = trials_of(data).unit.rate
    one, other = (shorten(data.regions[index], 12) for index in (first, second))
    label = {
        "power": f"power of {one} (share per {rate})",
        "coherence": f"coherence\n{one} and {other}",
        "phase": f"lag (rad)\n{other} behind {one}",
    }
    within = "" if condition is None or len(known) == 1 else f", in {shorten(condition, 16)}"
    ax.set(xlabel=f"frequency ({rate}){within}", ylabel=label[measure])
    if measure != "phase":
        ax.set_ylim(0, 1.02 if measure == "coherence" else None)
    legend_above(ax)
    return mark_failure(ax, fit)
