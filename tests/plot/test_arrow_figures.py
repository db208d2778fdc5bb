from dataclasses import replace
from itertools import combinations, pairwise, permutations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch

import bayesosc as bo
from bayesosc.data._phase_data import changed, trials_of
from bayesosc.plot._arrows import layout_of
from bayesosc.plot._labels import distinct_labels, without_shared_words
from bayesosc.results._comparison import state_of
from tests.many_arrows import every_arrow, holding, noise_on, phases_of
from tests.support import FORWARD


@pytest.fixture(scope="module")
def cap():
    return phases_of(noise_on("biosemi16"))


def marked(ax, name):
    """The (row, column) of each cell with this mark."""
    (patch,) = (x for x in ax.patches if x.get_label() == name)
    centres = [corners[:-1].mean(axis=0) for corners in patch.get_path().to_polygons()]
    return {(round(y), round(x)) for x, y in centres}


def links(ax):
    return {x.get_label(): x for x in ax.patches if isinstance(x, FancyArrowPatch)}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def assert_nothing_is_cut_off(ax):
    ax.figure.canvas.draw()
    box = ax.get_tightbbox()
    assert (box.min >= 0).all() and (box.max <= ax.figure.bbox.max).all()


def test_the_matrix_has_a_row_per_source_and_a_mark_per_standing(compared, cap):
    a, b, c, d = cap.regions[:4]
    found = every_arrow(cap.regions, [(a, b), (c, a)], [(b, d)], [(d, c)], [(c, a)], [(d, a)])
    ax = bo.plot.arrows(holding(compared, cap, replace(found, arrows=found.arrows[:-1])))
    assert marked(ax, "drives") == {(0, 1), (2, 0)} and marked(ax, "changed") == {(2, 0)}
    assert marked(ax, "coupled") == {(1, 3), (3, 1)} and marked(ax, "leads") == {(3, 0)}
    assert np.argwhere(ax.images[0].get_array()).tolist() == [[3, 2]]
    assert ax.lines[-1].get_xydata().tolist() == [[14, 15]]
    assert [x.get_text() for x in ax.get_yticklabels()] == cap.regions
    assert "source" in ax.get_ylabel() and ax.yaxis_inverted()
    assert legend(ax) == [
        "drives (2)",
        "changes with task (1)",
        "leads (1)",
        "coupled (1)",
        "undecided (1)",
        "absent (233)",
        "not checked (1)",
    ]


@pytest.mark.parametrize("size", [None, (4, 4)])
def test_the_names_of_128_regions_never_overlap(compared, size):
    data = phases_of(noise_on("biosemi128"))
    result = holding(compared, data, every_arrow(data.regions, pairwise(data.regions)))
    ax = bo.plot.arrows(result, ax=size and plt.subplots(figsize=size)[1])
    labels = ax.get_yticklabels()
    assert [x.get_text() for x in labels] == [data.regions[k] for k in ax.get_yticks()]
    assert size or len(labels) == 128
    ax.figure.canvas.draw()
    gaps = np.diff(ax.transData.transform([x.get_position() for x in labels])[:, 1])
    assert 4 <= labels[0].get_size() <= 1.01 * np.abs(gaps).min() * 72 / ax.figure.dpi


@pytest.mark.parametrize("kind", ["matrix", "scalp"])
@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_awkward_names_stay_text_and_inside_the_figure(compared, kind, count):
    names = ["$x^$", "<b>", *(f"left prefrontal {k} of the second session" for k in "123")][:count]
    channels = dict(zip(names, ["T7", "T8", "Fz", "Cz", "Oz"], strict=False))
    data, edges = phases_of(noise_on("biosemi16"), channels=channels), [*permutations(names, 2)]
    arrows = every_arrow(names, edges[:1], edges[1:2], edges[2:3], edges[:1])
    ax = bo.plot.arrows(holding(compared, data, replace(arrows, arrows=arrows.arrows[:5])), kind)
    assert_nothing_is_cut_off(ax)
    shown = {x.get_text() for x in (ax.texts if kind == "scalp" else ax.get_xticklabels())}
    assert len(shown) == count and {"$x^$", "<b>"} <= shown


def test_a_scalp_arrow_runs_from_its_source_to_its_target(compared, cap):
    supported = [("Oz", "Fz"), ("T7", "C3")]
    arrows = every_arrow(cap.regions, supported, [("P4", "C4"), ("C4", "P4")], [], supported[1:])
    ax = bo.plot.arrows(holding(compared, cap, arrows), "scalp")
    assert_nothing_is_cut_off(ax)
    found, places = links(ax), trials_of(cap).positions
    assert len(found) == 3 and ax.get_title() == "2 of 240 arrows supported"
    shaft = found["Oz->Fz"].get_path().vertices
    np.testing.assert_allclose(shaft[[0, 2]], [places["Oz"], places["Fz"]], atol=0.15)
    assert places["Oz"][1] < places["Fz"][1] and not ax.yaxis_inverted()
    assert found["T7->C3"].get_linewidth() > found["Oz->Fz"].get_linewidth()
    assert "changes with task (1)" in legend(ax)


def test_on_the_scalp_a_lead_has_a_head_and_a_coupled_pair_none(compared, cap):
    found = every_arrow(cap.regions, contested=[("T7", "T8")], leading=[("Oz", "Fz")])
    ax = bo.plot.arrows(holding(compared, cap, found), "scalp")
    heads = {name: link.get_arrowstyle().arrow for name, link in links(ax).items()}
    assert heads == {"Oz->Fz": "-|>", "T7->T8": "-"} and legend(ax) == ["leads", "coupled"]


def test_a_scalp_arrow_bends_round_the_linked_sensors_in_its_way(compared, cap):
    arrows = every_arrow(cap.regions, [("C3", "C4"), ("Cz", "Fz")])
    ax = bo.plot.arrows(holding(compared, cap, arrows), "scalp")
    start, control, end = links(ax)["C3->C4"].get_path().vertices[:3]
    (vertex,) = (x for x in ax.patches[:4] if x.get_path().contains_point((0, 0)))
    assert not vertex.get_path().contains_point((start + 2 * control + end) / 4)


def test_the_scalp_counts_what_it_does_not_draw(compared):
    raw = noise_on("biosemi16").set_channel_types({"Fp1": "eog"})
    data = phases_of(raw, regions=raw.ch_names)
    doubted = list(combinations(data.regions[1:], 2))[:30]
    arrows = every_arrow(data.regions, [("Fp1", "Fz"), ("Oz", "Cz")], doubted)
    ax = bo.plot.arrows(holding(compared, data, arrows), "scalp")
    assert list(links(ax)) == ["Oz->Cz"]
    assert "(1 not drawn: no position)" in ax.get_title() and "not drawn: 30" in ax.get_title()


def test_sensors_in_one_place_are_parted_and_an_empty_head_is_drawn(compared, cap):
    data = changed(cap, positions={"Fz": (0.0, 0.5), "Cz": (0.0, 0.5)})
    ax = bo.plot.arrows(holding(compared, data, every_arrow(cap.regions, [("Fz", "Cz")])), "scalp")
    assert_nothing_is_cut_off(ax)
    assert len({text.get_position() for text in ax.texts}) == 2
    ax = bo.plot.arrows(holding(compared, cap, every_arrow(cap.regions)), "scalp")
    assert not links(ax) and len(ax.texts) == 16 and ax.get_title().startswith("0 of 240")


def test_a_group_is_drawn_at_its_subjects_mean_positions():
    places = [{"A": (0.0, 0.2), "B": (0.5, 0.0)}, {"A": (0.0, 0.6)}, {}] * 2
    subjects = {
        f"s{k}": changed(bo.simulate.phases(FORWARD, 12, 1, 20, diffusion=0.5, seed=k), positions=x)
        for k, x in enumerate(places)
    }
    group = bo.search_group(subjects)
    assert layout_of(group).positions == {"A": pytest.approx((0, 0.4)), "B": (0.5, 0)}
    assert list(links(bo.plot.arrows(group, "scalp"))) == ["A->B"]
    assert marked(bo.plot.arrows(group), "drives") == {(0, 1)}


def test_the_diagram_draws_each_finding_in_its_own_way(compared, cap):
    a, b, c, d = cap.regions[:4]
    found = every_arrow(
        [a, b, c, d], [(a, b), (b, a)], [(b, d)], changed=[(b, a)], leading=[(d, c)]
    )
    data = phases_of(noise_on("biosemi16"), regions=[a, b, c, d])
    ax = bo.plot.arrows(holding(compared, data, found), "diagram")
    assert set(links(ax)) == {f"{a}->{b}", f"{b}->{a}", f"{b}->{d}", f"{d}->{c}"}
    assert legend(ax) == ["drives", "drives, and changes with task (1)", "coupled", "leads"]
    assert len({(x.get_linestyle(), x.get_linewidth()) for x in links(ax).values()}) == 4
    assert_nothing_is_cut_off(ax)


def test_refusals_say_what_to_change(compared):
    with pytest.raises(bo.InputError, match=r"No region has a position.*set_montage"):
        bo.plot.arrows(compared, "scalp")
    with pytest.raises(bo.InputError, match="'matrix', 'scalp', 'diagram', not 'head'"):
        bo.plot.arrows(compared, "head")
    with pytest.raises(bo.InputError, match=r"not Fit.*bo\.plot\.network"):
        bo.plot.arrows(compared.fits[compared.best])
    assert not plt.get_fignums()


def test_labels_lose_only_what_tells_nothing_apart():
    assert without_shared_words(["EEG Fp1-Ref", "EEG Fp2-Ref"]) == ["Fp1", "Fp2"]
    assert without_shared_words(["A-", "A-B"]) == ["A-", "A-B"]
    assert len(set(distinct_labels([f"{'x' * 50}{k}{'x' * 50}" for k in range(3)], 10))) == 3


def test_the_network_of_many_regions_is_a_ring_without_the_undecided_edges_it_lacks():
    names = [f"region {k}" for k in range(12)]
    data = bo.simulate.phases(bo.PhaseSystem(dict.fromkeys(names, 6)), 3, diffusion=0.5)
    edges = list(permutations(names, 2))
    result = bo.compare({"one edge": bo.Network(edges[:1])}, data)
    state_of(result).arrows = every_arrow(names, edges[1:45], edges[45:]).arrows
    ax = bo.plot.network(result)
    assert_nothing_is_cut_off(ax)
    assert len(ax.patches) == 45 and [text.get_text() for text in ax.texts] == names
    assert "bo.plot.arrows" in ax.get_title()
