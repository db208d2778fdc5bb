import warnings

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesosc as bo
from bayesosc import measures as m


def drawn(plot, result):
    ax = Figure().subplots()
    assert plot(result, ax=ax) is ax
    ax.figure.draw_without_rendering()
    return ax


@pytest.fixture(scope="module")
def analysis():
    x = np.random.default_rng(0).normal(size=(9, 4000))
    options = {"window": 5, "max_lag": 0.1, "n_permutations": 19, "seed": 0}
    with warnings.catch_warnings(action="ignore"):
        return m.consistency_analysis(x, 100, bands=[(2, 4), (4, 8)], reference=False, **options)


def test_significance_shades_the_significant_times(rng):
    time = np.arange(40) / 10
    phases = rng.vonmises(0, np.where((time >= 1) & (time < 2), 9, 0), (50, 40))
    result = m.rayleigh_test(xr.DataArray(phases, {"time": time}, ("trial", "time")))
    (span,) = drawn(lambda r, ax: bo.plot.significance(r, ax, alpha=1e-4), result).patches
    assert_allclose([span.get_x(), span.get_width()], [0.95, 1])


def test_the_comodulogram_has_phase_across_and_amplitude_up():
    coords = {"phase_frequency": [4, 6], "amplitude_frequency": [40, 60, 80]}
    values = xr.DataArray(np.arange(6).reshape(2, 3), coords)
    ax = drawn(bo.plot.comodulogram, values)
    assert ax.get_xlim() == (3, 7)
    assert_allclose(ax.collections[0].get_array(), values.T)


def test_power_correlation_is_a_curve_or_a_map(rng):
    curve = m.power_correlation(*rng.uniform(0, 7, (3, 300)))
    assert_allclose(drawn(bo.plot.power_correlation, curve).lines[0].get_ydata()[6:12], curve)
    table = m.sliding_power_correlation(*rng.normal(size=(2, 200, 30)), sfreq=100, frequency=10)
    assert_allclose(drawn(bo.plot.power_correlation, table).collections[0].get_array(), table.T)


def test_coherence_and_the_ridge_show_their_values(rng):
    x = np.cos(np.arange(1000) / 4) + rng.normal(0, 0.1, 1000)
    result = m.coherence(x, np.roll(x, 3) + rng.normal(0, 0.3, 1000), 1000)
    assert_allclose(drawn(bo.plot.coherence, result).lines[0].get_ydata(), result.coherence)
    ridge = m.wavelet_ridge(x, 1000, (25, 70))
    dots = drawn(bo.plot.wavelet_ridge, ridge).collections[0]
    assert_allclose(dots.get_offsets()[:, 1], ridge.frequency)


def test_the_analysis_can_be_drawn_four_ways(analysis):
    band = analysis.sel(band="4-8 Hz")
    assert_allclose(drawn(bo.plot.joint_distribution, band).lines[1].get_ydata(), band.likeliest_ac)
    forward = band.by_lag.sel(direction="AC->PC").mean("window")
    assert_allclose(drawn(bo.plot.transfer_entropy, band).lines[0].get_ydata(), forward)
    medians = drawn(bo.plot.asymmetry, analysis).lines[1].get_ydata()
    assert_allclose(medians, analysis.asymmetry.median("window"))
    sizes = [len(line.get_xdata()) for line in drawn(bo.plot.brain_states, analysis).lines]
    assert sizes == np.bincount(analysis.state).tolist()


def test_the_wrong_result_is_refused(analysis):
    with pytest.raises(bo.InputError, match="also runs over band"):
        bo.plot.joint_distribution(analysis)
    for plot in (bo.plot.comodulogram, bo.plot.coherence, bo.plot.significance):
        with pytest.raises(bo.InputError, match="needs the result"):
            plot(analysis)
