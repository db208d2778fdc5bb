import numpy as np
import pytest
import xarray as xr
from scipy import signal

import bayesosc as bo
from bayesosc.simulate import record


@pytest.fixture(scope="module")
def sources():
    return bo.simulate.stuart_landau({"A": 10, "B": 11, "C": 9}, None, 100, growth=[1, 4, 1])


@pytest.mark.parametrize("exponent", [0, 1, 2, 3])
def test_the_background_has_its_slope_and_its_size(sources, exponent):
    added = record(sources, background=[0.5, 2, 0], exponent=exponent) - sources
    sizes = added.std(("trial", "time")) / sources.std(("trial", "time"))
    np.testing.assert_allclose(sizes, [0.5, 2, 0])
    frequency, power = signal.welch(added.values[:, 0], 128, nperseg=512)
    band = (frequency > 2) & (frequency < 60)
    slope, _ = np.polyfit(np.log(frequency[band]), np.log(power.mean(axis=0)[band]), 1)
    assert slope == pytest.approx(-exponent, abs=0.04)


def test_background_is_mixed_with_the_signal_and_sensor_noise_is_not(sources):
    matrix = np.array([[1, 0.5, 0], [0, 1, -0.3], [0.2, 0, 2]])
    mixed = record(sources, mixing=matrix)
    np.testing.assert_allclose(mixed, np.einsum("sr,nrt->nst", matrix, record(sources)), atol=1e-12)
    added = (record(sources, mixing=matrix, noise=0.3) - mixed) / sources.std(("trial", "time"))
    covariance = np.cov(added.values.swapaxes(0, 1).reshape(3, -1))
    np.testing.assert_allclose(covariance, 0.09 * np.eye(3), atol=0.002)


def test_backgrounds_are_independent_of_each_other(sources):
    added = (record(sources, exponent=0) - sources).values.swapaxes(0, 1).reshape(3, -1)
    np.testing.assert_allclose(np.corrcoef(added), np.eye(3), atol=0.02)


def test_a_hidden_region_reaches_no_sensor(sources):
    seen = record(sources, background=0, mixing=0.25, hidden="B")
    assert seen.region.values.tolist() == ["A", "C"]
    np.testing.assert_allclose(seen[:, 0], sources.values[:, 0] + 0.25 * sources.values[:, 2])


def test_labels_and_layout_survive_and_the_input_is_untouched():
    springs = bo.simulate.springs(2, 10).transpose("time", "trial", "region")
    before = springs.copy(deep=True)
    seen = record(springs, noise=0.1)
    assert springs.identical(before) and seen.copy(data=springs.values).identical(springs)
    assert record(springs.isel(trial=0)).dims == ("time", "region")


def test_joined_conditions_reach_the_phases(sources):
    labels = ["rest"] * 3 + ["task"] * 3
    joined = xr.concat([sources[:3], sources[3:6].assign_coords(trial=range(3))], "trial")
    seen = record(joined.assign_coords(condition=("trial", labels)))
    data = bo.extract_phases(seen, (8, 12), orthogonalize=False)
    assert np.ravel(data.conditions).tolist() == labels


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"signals": np.ones((2, 2, 9))}, "must be a DataArray"),
        ({"signals": xr.DataArray([[1, np.nan]], dims=("region", "time"))}, "real and finite"),
        ({"hidden": ["D"]}, "region 'D' is not in"),
        ({"hidden": ["A", "B", "C"]}, "Every region is hidden"),
        ({"mixing": np.eye(3), "hidden": ["C"]}, "not hidden: A, B"),
        ({"mixing": np.nan}, "finite number"),
        ({"background": -1}, "0 or more"),
        ({"exponent": -1}, "For 1 / f, give 1"),
    ],
)
def test_bad_input_is_refused_with_its_cause(sources, arguments, message):
    with pytest.raises(bo.InputError, match=message):
        record(**{"signals": sources} | arguments)
