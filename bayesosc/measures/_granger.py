"""Granger causality by frequency: plain, net and time-reversed."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesosc._arrays import Complexes, Floats
from bayesosc._errors import InputError
from bayesosc.data._filtering import Band
from bayesosc.measures._autoregression import autocovariance, geweke, whitening_filters
from bayesosc.measures._inputs import in_samples
from bayesosc.measures._jackknife import jackknife_test
from bayesosc.measures._pairs import Pair, prepared
from bayesosc.measures._significance import Significance
from bayesosc.measures._spectra import summed_spectra


def _order(pair: Pair, max_lag: float | None) -> int:
    if max_lag is None:
        return min(40, pair.length // 4)
    order = in_samples("max_lag", max_lag, pair.sfreq)
    if 2 * order >= pair.length:
        raise InputError(
            f"max_lag is {max_lag:g} s, and must be below half of a trial or block, which lasts "
            f"{pair.length / pair.sfreq:g} s. Give it in seconds, or give a longer window."
        )
    return order


def _causality(spectra: Complexes, pair: Pair, order: int, frequency: Floats) -> dict[str, Floats]:
    model = whitening_filters(autocovariance(spectra, pair.length, order))
    (forth, forth_reversed), (back, back_reversed) = geweke(*model, frequency / pair.sfreq)
    return {
        "x_to_y": forth,
        "y_to_x": back,
        "net": forth - back,
        "x_to_y_reversed": forth_reversed,
        "y_to_x_reversed": back_reversed,
        "net_time_reversed": (forth - back) - (forth_reversed - back_reversed),
    }


def granger(
    x: ArrayLike,
    y: ArrayLike,
    sfreq: float,
    band: Band | None = None,
    *,
    max_lag: float | None = None,
    time_bandwidth: float = 4,
    window: float | None = None,
) -> xr.Dataset:
    """Granger causality in both directions, plain and time-reversed: Geweke's spectral measure.

    Mixing and unequal noise make plain Granger causality see drivers that are not there. Such an
    effect stays when time is reversed, while a true lead turns round: read `net_time_reversed`.

    Parameters
    ----------
    x, y : array or DataArray
        Raw signals, not band-passed: (time,) or (trial, ..., time). Their units do not matter.
    sfreq : float
        Sampling rate in Hz.
    band : (float, float), optional
        The frequencies to report, in Hz, edges included; by default all. The autoregressive model
        is always fitted to the whole spectrum, less any mains hum outside the band.
    max_lag : float, optional
        How far back the model looks, in seconds. It must exceed the delay. By default 40 samples,
        or a quarter of a trial if that is less.
    time_bandwidth : float
        NW of the tapers, as in `coherence`.
    window : float, optional
        Cut each trial into blocks of this many seconds, dropping what is left over. By default
        trials stay whole, and a single recording makes 20 blocks or more.

    Returns
    -------
    Dataset
        In nats, by `frequency`; take `.mean("frequency")` for the band.

        - `x_to_y`, `y_to_x`: what the past of the first adds to predicting the second.
        - `net`: `x_to_y` minus `y_to_x`.
        - `x_to_y_reversed`, `y_to_x_reversed`: the same two with both signals played backwards.
        - `net_time_reversed`: `net` minus the net of those two. Positive if x drives y.

    References
    ----------
    Geweke (1982). Measurement of linear dependence and feedback between multiple time series.
    Journal of the American Statistical Association 77, 304-313.

    Haufe, Nikulin, Müller and Nolte (2013). A critical assessment of connectivity measures for EEG
    data: a simulation study. NeuroImage 64, 120-133.

    Winkler, Panknin, Bartz, Müller and Haufe (2016). Validity of time reversal for testing Granger
    causality. IEEE Transactions on Signal Processing 64, 2746-2760.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 40, 512))
    >>> result = bo.measures.granger(x, np.roll(x, 2, axis=1) + noise, 128).mean("frequency")
    >>> round(float(result.x_to_y), 1), round(float(result.y_to_x), 1)
    (0.7, 0.0)
    """
    pair = prepared(x, y, sfreq, band, time_bandwidth, window, for_model=True)
    order, (_, frequency) = _order(pair, max_lag), pair.bins(edges=True, least=1)
    found = _causality(summed_spectra(pair.x, pair.y, pair.tapers), pair, order, frequency)
    return xr.Dataset(
        {name: pair.labels.extend(each, frequency=frequency) for name, each in found.items()},
        attrs={"max_lag": order / pair.sfreq, "window": pair.length / pair.sfreq},
    )


def granger_test(
    x: ArrayLike,
    y: ArrayLike,
    sfreq: float,
    band: Band | None = None,
    *,
    max_lag: float | None = None,
    time_bandwidth: float = 4,
    window: float | None = None,
) -> Significance:
    """Test the band's mean of `net_time_reversed` by jackknife. z is positive if x drives y.

    Each of 8 to 40 groups of neighbouring trials or blocks is left out in turn. `z` is the
    statistic over its standard error, `p` is two-sided from Student's t, and `p_corrected` is
    Bonferroni's. A net measure cannot tell equal mutual coupling from none. A response that the
    trials share is subtracted first, since two latencies would pass for a lead.

    Parameters
    ----------
    x, y, sfreq, band, max_lag, time_bandwidth, window
        As in `granger`.

    Returns
    -------
    Significance
        The band's mean of `net_time_reversed`, in nats, as its `statistic`, with z and p.

    References
    ----------
    Haufe, Nikulin, Müller and Nolte (2013). A critical assessment of connectivity measures for EEG
    data: a simulation study. NeuroImage 64, 120-133.

    Winkler, Panknin, Bartz, Müller and Haufe (2016). Validity of time reversal for testing Granger
    causality. IEEE Transactions on Signal Processing 64, 2746-2760.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 40, 512))
    >>> bo.measures.granger_test(x, np.roll(x, 2, axis=1) + noise, 128, (7, 13)).z > 3
    True
    """
    pair = prepared(x, y, sfreq, band, time_bandwidth, window, for_model=True, for_test=True)
    order, (_, frequency) = _order(pair, max_lag), pair.bins(edges=True, least=1)

    def measure(spectra: Complexes) -> Floats:
        return np.mean(_causality(spectra, pair, order, frequency)["net_time_reversed"], axis=-1)

    return jackknife_test(measure, pair)
