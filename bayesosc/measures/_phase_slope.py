"""The phase slope index."""

from functools import partial

from numpy.typing import ArrayLike

from bayesosc._arrays import Complexes, Floats
from bayesosc.data._filtering import Band
from bayesosc.measures._inputs import Values
from bayesosc.measures._jackknife import jackknife_test
from bayesosc.measures._pairs import prepared
from bayesosc.measures._significance import Significance
from bayesosc.measures._spectra import coherency_of, summed_spectra


def _slope(spectra: Complexes, bins: slice) -> Floats:
    coherency = coherency_of(spectra[..., bins])
    return (coherency[..., :-1].conj() * coherency[..., 1:]).imag.sum(axis=-1)


def phase_slope_index(
    x: ArrayLike,
    y: ArrayLike,
    sfreq: float,
    band: Band | None = None,
    *,
    time_bandwidth: float = 4,
    window: float | None = None,
) -> Values:
    """Im Σ C*(f) C(f + δf) of the coherency C over a band. Positive if x leads y.

    A delay makes the phase difference grow with frequency, and instantaneous mixing does not. The
    index is not divided by its standard error: that is the `z` of `phase_slope_test`.

    Parameters
    ----------
    x, y, sfreq, time_bandwidth, window
        As in `granger`.
    band : (float, float), optional
        In Hz, edges excluded. By default the whole spectrum.

    Returns
    -------
    float, array or DataArray
        The index. There is a value for each entry of the axes between trial and time.

    References
    ----------
    Nolte et al. (2008). Robustly estimating the flow direction of information in complex physical
    systems. Physical Review Letters 100, 234101.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 40, 512))
    >>> bo.measures.phase_slope_index(x, np.roll(x, 2, axis=1) + noise, 128, (7, 13)) > 0
    True
    """
    pair = prepared(x, y, sfreq, band, time_bandwidth, window)
    bins, _ = pair.bins(edges=False, least=2)
    return pair.labels.put(_slope(summed_spectra(pair.x, pair.y, pair.tapers), bins))


def phase_slope_test(
    x: ArrayLike,
    y: ArrayLike,
    sfreq: float,
    band: Band | None = None,
    *,
    time_bandwidth: float = 4,
    window: float | None = None,
) -> Significance:
    """Test the phase slope index by the jackknife of `granger_test`. z is positive if x leads y.

    Parameters
    ----------
    x, y, sfreq, band, time_bandwidth, window
        As in `phase_slope_index`.

    Returns
    -------
    Significance
        The index as its `statistic`, with z and p.

    References
    ----------
    Nolte et al. (2008). Robustly estimating the flow direction of information in complex physical
    systems. Physical Review Letters 100, 234101.

    Examples
    --------
    >>> import numpy as np, bayesosc as bo
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 40, 512))
    >>> bo.measures.phase_slope_test(x, np.roll(x, 2, axis=1) + noise, 128, (5, 30)).z > 3
    True
    """
    pair = prepared(x, y, sfreq, band, time_bandwidth, window, for_test=True)
    bins, _ = pair.bins(edges=False, least=2)
    return jackknife_test(partial(_slope, bins=bins), pair)
