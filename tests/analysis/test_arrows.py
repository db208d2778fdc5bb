import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.analysis import _running
from bayesosc.analysis.arrows import _neighbourhoods
from bayesosc.results._comparison import arrows_of, state_of
from inference.validation import _recordings, _wandering, calibration
from inference.validation._settings import SETTINGS
from inference.validation.amplitude import two_conditions
from tests.support import CHAIN, FORWARD, recording


def compared(data, **options):
    return bo.compare(bo.motifs(data, **options), data)


def statuses(result):
    return result.arrows["status"].to_dict()


@pytest.fixture
def forward():
    return bo.simulate.phases(FORWARD, 20, 1, 20, diffusion=0.5)


def test_a_link_back_that_wins_the_ranking_is_not_supported():
    result = compared(SETTINGS["Jansen-Rit, mixed"].data(40, 1))
    assert result.best == "mutual" and result.arrows.loc["B->A", "log_bayes_factor"] > 3
    assert statuses(result) == {"A->B": "supported", "B->A": "undecided"}
    assert list(result.arrows.columns) == ["status", "log_bayes_factor", "reason"]
    assert result.verdict.startswith("A drives B. A link back from B to A is undecided")


def test_a_hidden_driver_is_named_as_the_rival():
    result = compared(SETTINGS["Hidden driver of limit cycles"].data(40, 0))
    assert "supported" not in statuses(result).values()
    assert "an unrecorded driver would do as well" in result.verdict


def test_mutual_limit_cycles_are_told_from_mixed_ones():
    assert "drive each other" in compared(SETTINGS["Mutual limit cycles"].data(40, 0)).verdict
    truth = calibration.ROWS["Mixed sources, left as they are"]
    signals = np.concatenate([calibration.simulate(truth, seed) for seed in range(4)])
    result = compared(bo.extract_phases(signals, (4, 8), sfreq=128, window=(1, 4)))
    assert result.best != "uncoupled" and "supported" not in statuses(result).values()


@pytest.mark.parametrize(("change", "claimed"), [("A's power", False), ("doubled coupling", True)])
def test_a_louder_driver_is_no_change_of_coupling(change, claimed):
    result = compared(two_conditions("Waxing and waning", change, 0), modulated_by="task")
    assert ("The coupling changes with task: A->B (stronger" in result.verdict) == claimed
    assert ("no clear effect of task" in result.verdict) != claimed


def test_a_chain_gets_no_shortcut_though_no_motif_is_the_chain():
    found = statuses(compared(bo.simulate.phases(CHAIN, 30, 1, 20, diffusion=0.5)))
    assert [edge for edge, status in found.items() if status == "supported"] == ["A->B", "B->C"]


def test_an_arrow_the_wrong_way_round_fails_though_its_rival_was_not_listed(forward):
    result = bo.compare({"none": bo.Network(""), "back": bo.Network("B -> A")}, forward)
    assert statuses(result)["B->A"] != "supported"


def test_a_shared_time_course_fails_against_a_source_from_another_trial():
    rng, time = np.random.default_rng(0), np.arange(21) / 20
    walks = rng.normal(0, 0.15, (60, 2, 21)).cumsum(axis=-1)
    course = 2 * np.pi * np.outer([7, 6], time) + np.outer([0, 0.4], np.cos(2 * np.pi * time))
    result = bo.compare(
        {x: bo.Network(x) for x in ("", "A -> B")}, bo.PhaseData(course + walks, 20, ["A", "B"])
    )
    assert result.best == "A -> B"
    assert result.arrows.loc["A->B", "reason"] == "A from another trial would do about as well."


def test_a_check_that_fails_to_run_leaves_the_arrow_undecided(forward, monkeypatch):
    result = compared(forward)
    monkeypatch.setattr(
        _neighbourhoods, "fit_model", Mock(side_effect=FloatingPointError("no luck"))
    )
    assert result.arrows.loc["A->B", "reason"] == "A check could not be run (no luck)."
    assert "a check could not be run (no luck)" in result.verdict


def test_a_later_copy_drives_nothing():
    result = compared(_wandering.echo(3, 0.2, (0.02, 0.002)))
    assert statuses(result)["A->B"] == "supported" != statuses(result)["B->A"]


def test_arrows_are_lazy_seeded_saved_and_use_the_workers_and_the_cache(
    forward, tmp_path, monkeypatch
):
    networks = bo.motifs(forward)
    with ThreadPoolExecutor(1) as pool:
        submit, calls = pool.submit, []
        monkeypatch.setattr(pool, "submit", lambda *x: calls.append(1) or submit(*x))
        result, late = (
            bo.compare(networks, forward, executor=pool, cache=cache, draws=10)
            for cache in (tmp_path / "cache", None)
        )
        assert result.best and len(result.table) and state_of(result).arrows is None
        calls.clear()
        assert statuses(result) == {"A->B": "supported", "B->A": "absent"} and calls
    pd.testing.assert_frame_equal(late.arrows, result.arrows)  # its workers are gone
    result.save(tmp_path / "result.nc")
    monkeypatch.setattr(_running, "_fit", None)
    monkeypatch.setattr(_neighbourhoods, "fit_model", None)
    again = bo.compare(networks, forward, cache=tmp_path / "cache", draws=10)
    for other in (again, bo.load(tmp_path / "result.nc"), pickle.loads(pickle.dumps(result))):
        assert arrows_of(other) == arrows_of(result)


def test_results_saved_by_the_release_get_arrows():
    files = sorted((Path(__file__).parents[1] / "inference" / "saved").glob("**/*1*.nc"))
    results = [x for x in map(bo.load, files) if not isinstance(x, bo.Fit)]
    assert results
    for result in results:
        assert len(result.arrows) and result.arrows["log_bayes_factor"].notna().all()


def test_one_subject_does_not_decide_a_groups_arrow():
    idle = bo.PhaseSystem({"A": 6, "B": 6.2})

    def group(systems):
        subjects = {
            f"s{k}": bo.simulate.phases(x, 12, 1, 20, diffusion=0.5, seed=k)
            for k, x in enumerate(systems)
        }
        return bo.compare_group(bo.motifs(["A", "B"]), subjects)

    most, one = group([FORWARD] * 6), group([FORWARD] + [idle] * 5)
    assert statuses(most)["A->B"] == "supported" and most.verdict.startswith("A drives B.")
    assert statuses(one.subjects["s0"])["A->B"] == "supported" != statuses(one)["A->B"]


@pytest.mark.parametrize("external", [True, False])
def test_a_real_pump_is_supported_and_never_driven(external):
    found = statuses(compared(_recordings.pump(recording("known-direction"), external=external)))
    assert found == {"A->B": "supported"} | ({} if external else {"B->A": "absent"})


def test_a_rhythm_that_moves_within_its_band_is_no_change_of_coupling(monkeypatch):
    data = two_conditions("Waxing and waning", "frequency", 10_011)
    networks = bo.motifs(data, modulated_by="task")
    assert "no clear effect of task" in bo.compare(networks, data).verdict
    monkeypatch.setattr(_neighbourhoods, "changes_rhythms", lambda *_: False)
    assert "changes with task" in bo.compare(networks, data).verdict  # the phase model alone
