"""A group's pooled findings and effects."""

import arviz as az
import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc._compat import group as arviz_group
from inference.validation._cohorts import Cohort, Shift

NAMES = [f"s{k}" for k in range(10)]
PEOPLE = pd.DataFrame({"diagnosis": ["control", "patient"] * 5}, NAMES)


def system(strength, lag=0.0, edge="A->B"):
    terms = {f"{edge} sin1": strength * np.cos(lag), f"{edge} cos1": -strength * np.sin(lag)}
    return bo.PhaseSystem({"A": 6, "B": 6.1}, terms)


def phases(systems, seed, n_trials=12):
    return bo.simulate.phases(systems, n_trials, 1, 20, diffusion=0.5, seed=seed)


def found(group):
    rows = group.effects.query("finding != 'none'")
    return set(zip(rows["edge"], rows["effect"], rows["finding"], strict=True))


def recorded(cohort, seed=0):
    return {f"s{k}": cohort.data(*cohort.signals(seed, k)) for k in range(cohort.size)}


@pytest.fixture(scope="module")
def subjects():
    """Their lags differ so much that their sines and cosines would cancel."""
    return {
        name: phases({"rest": system(x, 0.6 * k), "task": system(x + 0.3, 0.6 * k)}, k)
        for k, name in enumerate(NAMES)
        for x in [0.7 - 0.35 * (k % 2)]
    }


@pytest.fixture(scope="module")
def group(subjects):
    return bo.search_group(subjects, "task", covariates=PEOPLE)


def test_effects_have_their_true_signs_and_sizes_and_the_verdict_names_them(group):
    assert found(group) == {("A->B", "task", "stronger"), ("A->B", "diagnosis", "weaker")}
    rows = group.effects.query("edge == 'A->B'").set_index("effect")
    for name, truth in {"task": 0.3, "diagnosis": -0.35, "task:diagnosis": 0}.items():
        assert rows.loc[name, "lower"] < truth < rows.loc[name, "upper"]
    assert "Hz or more would have been seen" in rows.loc["task:diagnosis", "reason"]
    assert group.pairs.iloc[0, :3].tolist() == ["A", "B", "drives"]
    for words in ("task (task − rest)", "diagnosis (patient − control)", "10 of 10 subjects"):
        assert words in group.verdict


def test_strengths_are_tidy_and_true(group):
    table = group.strengths.query("edge == 'A->B'").set_index(["subject", "condition"])
    for k, name in enumerate(NAMES):
        strength, sd, lag = table.loc[name, "task"][["strength", "sd", "lag"]]
        assert abs(strength - (1 - 0.35 * (k % 2))) < 4 * sd
        assert abs(np.angle(np.exp(1j * (lag - 0.6 * k)))) < 0.5


def test_the_baseline_mirrors_an_effect(subjects, group):
    mirrored = bo.search_group(
        subjects, "condition", covariates=PEOPLE, baseline=["task", "patient"]
    )
    assert found(mirrored) == {("A->B", "condition", "weaker"), ("A->B", "diagnosis", "stronger")}
    np.testing.assert_allclose(mirrored.effects["change"][0], -group.effects["change"][0])
    assert group.contrast("rest", "task")["finding"][0] == "weaker"
    with pytest.raises(bo.InputError, match="Did you mean 'rest'"):
        group.contrast("task", "rets")


def test_the_order_of_subjects_and_of_rows_changes_nothing(subjects, group):
    table = PEOPLE.rename_axis("participant_id").reset_index()[::-1]
    turned = bo.search_group(dict(reversed(subjects.items())), "task", covariates=table)
    pd.testing.assert_frame_equal(turned.effects, group.effects, check_exact=True)
    pd.testing.assert_frame_equal(turned.pairs, group.pairs)


def test_the_posterior_is_for_arviz_and_its_model_for_pymc(group):
    draws = arviz_group(group.idata, "posterior")["population"]
    change = draws.sel(predictor="mean", edge="A->B", term="change with task")
    assert float(change.mean()) == pytest.approx(group.effects["change"][0], abs=0.005)
    assert len(az.summary(group.idata, var_names=["spread"])) == 4
    assert {x.name for x in group.to_pymc().free_RVs} == {"population", "spread"}


def test_a_saved_search_opens_whole(group, tmp_path):
    group.save(tmp_path / "group.nc")
    again = bo.load(tmp_path / "group.nc")
    assert (again.verdict, again.warnings) == (group.verdict, group.warnings)
    for name in ("pairs", "arrows", "effects", "strengths", "quality", "covariates"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(group, name))


def test_exports_run_from_source_to_target(group):
    pytest.importorskip("networkx"), pytest.importorskip("mne_connectivity")
    graph, matrix = group.to_networkx(), group.to_connectivity().get_data("dense")
    assert list(graph.edges) == [("A", "B")] and graph["A"]["B"]["finding"] == "drives"
    np.testing.assert_allclose(matrix, [[0, 0.675], [0, 0]], atol=0.08)
    assert graph["A"]["B"]["weight"] == matrix[0, 1]


def test_an_effect_is_drawn_with_a_dot_for_each_subject(group):
    ax = bo.plot.effect(group, "A -> B", "diagnosis")
    controls, patients = (x.get_ydata() for x in ax.lines if x.get_marker() == "o")
    assert len(controls) == len(patients) == 5 and min(controls) > max(patients)
    with pytest.raises(bo.InputError, match="Did you mean 'task'"):
        bo.plot.effect(group, effect="tasks")


def test_a_comparison_names_a_change_that_no_one_subject_shows():
    subjects = {x: phases({"a": system(0.3), "b": system(0.55)}, k, 5) for k, x in enumerate(NAMES)}
    networks = {"fixed": bo.Network("A -> B"), "changed": bo.Network("A -> B", modulated_by="b")}
    result = bo.compare_group(networks, subjects)
    assert found(result) == {("A->B", "b", "stronger")} and "changes with b" in result.verdict


def test_a_longer_lag_is_not_called_another_strength():
    both = {"rest": system(0.6, 0.2), "task": system(0.6, 0.9)}
    group = bo.search_group({x: phases(both, k) for k, x in enumerate(NAMES)}, "task")
    assert found(group) == {("A->B", "task", "other lag")} and "a longer lag" in group.verdict


def test_a_number_by_trial_has_the_same_finding_in_any_unit_and_gaps_are_counted():
    def with_times(data, scale, offset):
        times = offset + scale * (data.conditions == "slow").to_numpy(float)
        times[3] = np.nan
        return bo.PhaseData(data.phases, conditions=pd.DataFrame({"rt": times}))

    data = {
        x: phases({"fast": system(0.8), "slow": system(0.4)}, k) for k, x in enumerate(NAMES[:6])
    }
    seconds, millis = (
        bo.search_group({name: with_times(x, *unit) for name, x in data.items()}, "rt")
        for unit in ((0.5, 0), (500, 300))
    )
    assert found(seconds) == found(millis) == {("A->B", "rt", "weaker")}
    assert seconds.effects["change"][0] == pytest.approx(
        1000 * millis.effects["change"][0], rel=0.02
    )
    assert "Left out for lack of 'rt': 1 trial of 24." in seconds.quality["warnings"]["s0"]


def test_subjects_who_disagree_on_the_direction_are_coupled():
    subjects = {f"s{k}": phases(system(0.5, edge=("A->B", "B->A")[k % 2]), k, 20) for k in range(6)}
    group = bo.compare_group(bo.motifs(["A", "B"]), subjects)
    assert group.pairs["finding"][0] == "coupled" and "no evidence" not in group.verdict


def test_a_minority_makes_no_arrow():
    subjects = {x: phases(system(0.8 * (k < 2)), k) for k, x in enumerate(NAMES)}
    assert "supported" not in set(bo.search_group(subjects).arrows["status"])


def test_a_link_too_faint_for_any_one_subject_is_found_in_signals():
    pair = bo.search_group(recorded(Cohort(strength=0.33))).pairs.iloc[0]
    assert (pair["source"], pair["finding"]) == ("A", "leads") and pair["subjects"] < 8


def test_a_louder_source_is_no_stronger_link_but_a_stronger_link_is():
    louder, stronger = (Cohort(task=x, size=8) for x in (Shift(source=1.5), Shift(link=1.6)))
    assert not found(bo.search_group(recorded(louder), "task"))
    assert found(bo.search_group(recorded(stronger), "task")) == {("A->B", "task", "stronger")}


def test_conditions_that_hold_the_same_trials_do_not_differ():
    cohort, subjects = Cohort(edges=(), mixing=0.8), {}
    for k in range(4):
        signals = cohort.signals(0, k)[0][:20]
        subjects[k] = cohort.data(np.concatenate([signals] * 2), ["a"] * 20 + ["b"] * 20)
    network = bo.Network("A <-> B", dynamics="amplitude", mixing=True, modulated_by="b")
    table = bo.compare_group({"both": network}, subjects).coupling().loc["mean"]
    changes = table[table.index.str.startswith("b[")]
    assert len(changes) == 4 and ((changes["lower"] < 0) & (changes["upper"] > 0)).all()


def test_coupling_warns_of_a_row_that_is_no_finding():
    group = bo.compare_group({"the wrong way": bo.Network("B -> A")}, recorded(Cohort(size=6)))
    with pytest.warns(UserWarning, match="exclude zero, but are no findings"):
        group.coupling()


def test_copies_of_subjects_and_of_hypotheses_are_named_and_count_once():
    own = {f"s{k}": phases(system(0.5), k) for k in range(3)}
    networks = {"one": bo.Network("A -> B"), "none": bo.Network(""), "two": bo.Network("A->B")}
    plain, copied = (bo.compare_group(networks, x) for x in (own, own | {"twin": own["s1"]}))
    pd.testing.assert_frame_equal(copied.table, plain.table)
    said = " ".join(copied.warnings)
    assert "'twin' has the very same data as 's1'" in said and "'one', 'two' are one" in said


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["Control", "control", "patient", "patient"], "spell them alike"),
        (["control", "n/a", "patient", "patient"], "missing for 2"),
        ([20, 30, "forty", 50], "holds numbers, but also 'forty'"),
    ],
)
def test_covariates_get_the_checks_of_the_command(values, message):
    subjects = {k: phases(system(0.5), k, 4) for k in range(1, 5)}
    table = pd.DataFrame({"participant_id": range(1, 5), "x": values})
    with pytest.raises(bo.InputError, match=message):
        bo.search_group(subjects, covariates=table)


def test_covariates_are_matched_by_id_and_never_by_row_number():
    subjects = {k: phases(system(0.5), k, 4) for k in range(1, 5)}
    table = pd.DataFrame({"participant_id": range(1, 6), "age": ["21", "34", "55", "42", "67"]})
    assert bo.search_group(subjects, covariates=table).covariates["age"].tolist() == [
        21,
        34,
        55,
        42,
    ]
    with pytest.raises(bo.InputError, match="not known whose they are"):
        bo.search_group(subjects, covariates=table[["age"]])
