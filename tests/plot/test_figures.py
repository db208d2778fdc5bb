import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesosc as bo
from tests.support import FORWARD

OF_FITS = [
    "network",
    "flow",
    "interaction",
    "potential",
    "surface",
    "fitted",
    "forecasts",
    "predictive",
    "evidence",
]


@pytest.mark.parametrize("name", [*OF_FITS, "circle", "phase_difference"])
def test_a_plot_draws_on_the_given_axes_and_leaves_the_users_style_alone(name, compared):
    before, (_, ax) = dict(plt.rcParams), plt.subplots()
    assert getattr(bo.plot, name)(compared if name in OF_FITS else compared.data, ax=ax) is ax
    assert ax.has_data() and (name == "network" or ax.get_xlabel())
    assert dict(plt.rcParams) == before
    with pytest.raises(bo.InputError):
        getattr(bo.plot, name)("not a result")


def test_curves_are_the_systems_own():
    system = bo.PhaseSystem({"A": 6, "B": 6.2}, {"A->B sin1": 0.5, "A->B cos2": 0.2})
    x, pull = bo.plot.interaction(system).lines[0].get_data()
    np.testing.assert_allclose(pull, -0.5 * np.sin(x) + 0.2 * np.cos(2 * x), atol=1e-12)
    well = bo.plot.potential(system).lines[0].get_ydata()
    np.testing.assert_allclose(-np.gradient(well, x)[1:-1], pull[1:-1], atol=1e-3)
    np.testing.assert_allclose(bo.plot.flow(system).lines[1].get_ydata(), 2 * np.pi * (0.2 + pull))


def test_bars_are_the_evidence(compared):
    energy = compared.table["free_energy"]
    np.testing.assert_allclose(
        [bar.get_width() for bar in bo.plot.evidence(compared).patches], energy - energy.min()
    )


def test_the_predictive_band_holds_the_observed_locking_only_for_the_true_network():
    data, inside = bo.simulate.phases(FORWARD, 30, 1, 20, diffusion=0.5), {}
    for edges in ("A -> B", ""):
        ax = bo.plot.predictive(bo.fit(bo.Network(edges), data))
        band = ax.collections[0].get_paths()[0]
        inside[edges] = band.contains_points(ax.lines[0].get_xydata()[1:-1]).mean()
    expected = np.abs(np.exp(1j * data.phases.diff("region").values[:, 0]).mean(axis=0))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
    assert inside["A -> B"] > 0.85 and inside[""] < 0.5
