import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesosc as bo
from bayesosc.analysis.arrows import _judging
from bayesosc.results._arrows import Arrow
from bayesosc.results._comparison import state_of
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
    "arrows",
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


def test_an_arrow_that_the_data_do_not_support_is_dashed(monkeypatch):
    monkeypatch.setattr(_judging, "judged", None)  # a bare fit runs no checks
    fit = bo.fit(bo.Network("A <-> B"), bo.simulate.phases(FORWARD, 30, 1, 20, diffusion=0.5))
    solid = [arrow.get_linestyle() == "-" for arrow in bo.plot.network(fit).patches]
    assert dict(zip(fit.network.edges, solid, strict=True)) == {("A", "B"): True, ("B", "A"): False}


@pytest.mark.parametrize(
    ("status", "evidence", "solid"),
    [("supported", 9, [False, True]), ("undecided", 9, [False, False]), ("undecided", 0, [False])],
)
def test_a_comparison_is_drawn_by_status_with_what_its_best_network_lacks(
    compared, status, evidence, solid
):
    arrows = [
        Arrow("A", "B", "undecided", 50, "hidden", "", {}, {}),
        Arrow("B", "A", status, evidence, "", "", {}, {}),
    ]
    result = bo.Comparison({"forward": compared.fits["A->B"]})
    state_of(result).arrows = arrows
    ax = bo.plot.network(result)
    assert [arrow.get_linestyle() == "-" for arrow in ax.patches] == solid
    assert {text.get_text() for text in ax.get_legend().get_texts()} == {"undecided", status}
    assert any("best network" in text.get_text() for text in ax.texts) == (len(solid) == 2)


def test_the_bars_of_a_search_say_how_each_network_differs_from_the_best():
    system = bo.PhaseSystem(
        dict.fromkeys(["frontal", "central", "occipital"], 6),
        {"frontal->central sin1": 0.5, "central->occipital sin1": 0.5},
    )
    found = bo.search(bo.simulate.phases(system, diffusion=0.5))
    labels = [text.get_text() for text in bo.plot.evidence(found).get_yticklabels()]
    named = dict(zip(found.table.index, labels, strict=True))
    assert named["frontal -> central, central -> occipital"] == "best"
    assert named["frontal <-> central, central -> occipital"] == "best + central → frontal"
    assert len(set(labels)) == len(labels) and "best + 4 others" in labels


def test_the_predictive_band_holds_the_observed_locking_only_for_the_true_network():
    data, inside = bo.simulate.phases(FORWARD, 30, 1, 20, diffusion=0.5), {}
    for edges in ("A -> B", ""):
        ax = bo.plot.predictive(bo.fit(bo.Network(edges), data))
        band = ax.collections[0].get_paths()[0]
        inside[edges] = band.contains_points(ax.lines[0].get_xydata()[1:-1]).mean()
    expected = np.abs(np.exp(1j * data.phases.diff("region").values[:, 0]).mean(axis=0))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
    assert inside["A -> B"] > 0.85 and inside[""] < 0.5
