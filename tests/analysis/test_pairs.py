"""A finding for every pair, and none from what is not coupling."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesosc as bo
from bayesosc.analysis import _running
from bayesosc.analysis.arrows import _neighbourhoods
from bayesosc.analysis.arrows._judging import Judge
from bayesosc.analysis.arrows._model_free import PairTests, Signals
from bayesosc.analysis.arrows._pieces import flip_test
from bayesosc.data._guards import counted_once, evened, without_response
from bayesosc.data._phase_data import trials_of
from inference.validation import _populations, _recordings, _rows
from inference.validation._impostors import IMPOSTORS
from tests.support import FORWARD, recording

BAND = {"band": (7, 13), "sfreq": 128, "orthogonalize": False}
ROWS = _rows.populations() | _rows.impostors()


def compared(data):
    return bo.compare(bo.motifs(data), data, draws=8)


def finding(name, seed):
    row = ROWS[name]
    (pair,) = compared(row.data(np.asarray(row.signals(seed)))).pairs.itertuples()
    return pair.source, pair.finding


def pair_tests(signals, **options):
    trials = trials_of(bo.extract_phases(signals, regions=["A", "B"], **BAND | options))
    return PairTests(Signals(trials, (), 0), ("A", "B"), (1, 1))


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_random_signs_give_the_p_value_of_an_exact_permutation_test():
    values = noise(14) + 0.5
    exact = stats.permutation_test(
        (values,), np.mean, permutation_type="samples", n_resamples=np.inf
    )
    assert flip_test(values[:, None], 0, 1.0) == pytest.approx(exact.pvalue, abs=0.02)


def test_beyond_the_flips_reach_the_p_value_is_students():
    values = noise(80) + 0.8
    expected = stats.ttest_1samp(values, 0).pvalue
    assert flip_test(values[:, None], 0, 1.0) == pytest.approx(expected) and expected < 1e-8


def test_mixed_noise_of_uneven_loudness_gives_even_p_values():
    def p_value(seed):
        loudness = np.exp(noise(20, 1, 1, seed=seed + 500))
        return pair_tests(
            [[1, 0.6], [0.3, 1]] @ noise(20, 2, 256, seed=seed) * loudness
        ).dependence()

    assert stats.kstest(list(map(p_value, range(100))), "uniform").pvalue > 0.01


@pytest.mark.parametrize("lag", [-0.003, 0.001])
def test_a_channels_own_lag_is_measured_and_taken_out_unless_the_user_denies_it(lag):
    signals = _populations.delayed([[1, 0.6], [0.6, 1]] @ noise(60, 2, 512), np.array([0, lag]))
    tests = pair_tests(signals)
    assert tests.own_lag == pytest.approx(lag, abs=1e-4)
    assert tests.dependence() < 1e-3 < 0.05 < tests.dependence(tests.own_lag)
    results = [compared(bo.extract_phases(signals, simultaneous=x, **BAND)) for x in (False, True)]
    assert [x.pairs["finding"][0] == "nothing" for x in results] == [True, False]
    assert "simultaneous=True" in results[0].pairs["reason"][0]


def test_the_lead_agrees_with_granger_causality_by_tapers():
    signals = [np.asarray(ROWS["Resonators, weakly linked"].signals(k)) for k in range(6)]
    signals = [x[:, :: (-1) ** k] for k, x in enumerate(signals)]
    theirs = [bo.measures.granger_test(x[:, 0], x[:, 1], 128, (7, 13)).z for x in signals]
    assert np.corrcoef([pair_tests(x).lead() for x in signals], theirs)[0, 1] > 0.95


@pytest.mark.parametrize("name", IMPOSTORS)
def test_an_impostor_gets_no_finding(name):
    assert [finding(name, seed)[1] for seed in range(2)] == ["nothing"] * 2


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("A field that holds its input", {"drives", "leads"}),
        ("Resonators and an evoked response", {"drives"}),
        ("Mutual Wilson-Cowan", {"mutual", "coupled"}),
    ],
)
def test_a_link_gets_its_finding(name, expected):
    source, found = finding(name, 0)
    assert source == "A" and found in expected


@pytest.mark.parametrize("name", ["Three very loud trials", "A shared electrode"])
def test_the_fits_that_are_skipped_could_not_have_mattered(name, monkeypatch):
    lazy = finding(name, 3)
    monkeypatch.setattr(Judge, "_worth_fitting", lambda *_: True)
    assert finding(name, 3) == lazy


def test_no_channels_gain_changes_a_check():
    columns = bo.simulate.jansen_rit(list("ABCDEFGH"), {"A->B": 6}, 20, delay=0.016, seed=1)
    signals = bo.simulate.record(columns, mixing=0.2, background=0.3, seed=1).values
    plain, scaled = (
        bo.search(bo.extract_phases(signals * x, **BAND))
        for x in (1, np.geomspace(1, 20, 8)[:, None])
    )
    pd.testing.assert_frame_equal(plain.checks, scaled.checks, rtol=0.02, atol=0.02)
    assert plain.pairs["finding"].tolist() == scaled.pairs["finding"].tolist()


def test_two_loud_trials_leave_unlinked_edges_absent():
    signals = bo.simulate.record(
        bo.simulate.stuart_landau(dict.fromkeys("ABCDEFGH", 10), growth=-1)
    )
    signals.values[[7, 23]] *= 10
    arrows = bo.search(bo.extract_phases(signals, **BAND)).arrows
    assert arrows["log_bayes_factor"].max() < 3 and (arrows["status"] == "absent").mean() > 0.8


@pytest.mark.parametrize(("overlap", "starts"), [(0, 6), (2, 11), (3.75, 81)])
def test_samples_that_epochs_share_count_once_in_any_order(overlap, starts):
    raw = mne.io.RawArray(noise(2, 24 * 128), mne.create_info(2, 128, "eeg"), verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, 4, overlap=overlap, preload=True, verbose="error")
    values = epochs.apply_baseline((0, 0.5), verbose="error").get_data()
    data = bo.extract_phases(np.random.default_rng(0).permutation(values), **BAND)
    assert len(data.phases) == starts and any("overlaps" in x for x in data.warnings) == bool(
        overlap
    )
    seconds = np.isfinite(counted_once(trials_of(data)).phases[:, 0]).sum() / 128
    assert 21 < seconds <= 24


def test_the_guards_leave_clean_data_alone_and_the_users_data_always():
    trials = trials_of(bo.extract_phases(noise(30, 2, 384), **BAND))
    assert without_response(evened(counted_once(trials), ()), (), 0) is trials
    data = bo.extract_phases(IMPOSTORS["An evoked response that varies"](0), **BAND)
    before = data.phases.copy()
    assert compared(data).pairs["finding"][0] == "nothing" and data.phases.equals(before)


def test_a_declared_stimulus_keeps_the_response_that_it_evokes():
    folder = recording("known-direction")
    flicker, other = (_recordings.flicker(_recordings.flicker_files(folder), x) for x in (2, 1))
    assert compared(flicker).pairs.iloc[0, :3].tolist() == ["A", "B", "drives"]
    assert compared(other).pairs["finding"][0] == "nothing"


def test_no_real_heart_trails_its_pulse():
    pytest.importorskip("wfdb")
    for forms in _recordings.hearts_and_pulses(recording("known-direction")).values():
        assert compared(forms["beats"]).pairs.iloc[0, :3].tolist() == ["A", "B", "drives"]
        assert compared(forms["band-passed"]).pairs["source"][0] == "A"


def test_a_lead_is_named_even_if_no_network_has_its_edge():
    data = ROWS["Wilson-Cowan"].data(np.asarray(ROWS["Wilson-Cowan"].signals(0)))
    result = bo.compare({"none": bo.Network(""), "back": bo.Network("B -> A")}, data)
    assert result.pairs.iloc[0, :3].tolist() == ["A", "B", "leads"]
    assert list(result.arrows.index) == ["B->A"] and "no compared network" in result.verdict


def test_amplitude_networks_get_the_same_checks():
    data = ROWS["Wilson-Cowan"].data(np.asarray(ROWS["Wilson-Cowan"].signals(0)))
    phase, amplitude = (
        bo.compare(bo.motifs(data, dynamics=x), data).checks.drop(columns="compared networks")
        for x in ("stochastic", "amplitude")
    )
    pd.testing.assert_frame_equal(phase, amplitude)
    assert phase.loc["A->B"].notna().sum() == 8


def test_showing_a_result_starts_no_fit(monkeypatch):
    subjects = {k: bo.simulate.phases(FORWARD, 20, 1, 20, diffusion=0.5, seed=k) for k in (0, 1)}
    group = bo.compare_group(bo.motifs(["A", "B"]), subjects)
    results = [compared(subjects[0]), bo.search(subjects[0]), group]
    with monkeypatch.context() as patched:
        for module in (_running, _neighbourhoods):
            patched.setattr(module, "fit_model", None)
        for result in results:
            assert "unchecked" in repr(result) and ".pairs" in result._repr_html_()
    for result in results:
        assert result.pairs.iloc[0, :2].tolist() == ["A", "B"]
        assert repr(result).startswith(result.verdict) and "unchecked" not in result._repr_html_()


def test_pairs_and_what_they_need_are_saved(tmp_path, monkeypatch):
    row = ROWS["A field that holds its input"]
    result = compared(bo.extract_phases(row.signals(0), simultaneous=True, **BAND))
    result.save(tmp_path / "early.nc")
    pairs = result.pairs
    result.save(tmp_path / "late.nc")
    early = bo.load(tmp_path / "early.nc")
    pd.testing.assert_frame_equal(early.checks, result.checks)
    assert trials_of(early.data).simultaneous
    monkeypatch.setattr(Judge, "test", None)
    pd.testing.assert_frame_equal(bo.load(tmp_path / "late.nc").pairs, pairs)


@pytest.mark.parametrize("kind", ["leaky", "mixed", "search", "wide", "group"])
def test_saved_arrows_stand_and_get_pairs_with_no_fit(kind, monkeypatch):
    result = bo.load(Path(__file__).parents[1] / "inference" / "saved" / f"{kind}-v2.nc")
    monkeypatch.setattr(_neighbourhoods, "fit_model", None)
    before, pairs = result.arrows, result.pairs
    stated = {
        f"{x.source}->{x.target}" for x in pairs.itertuples() if x.finding in ("drives", "mutual")
    }
    stated |= {f"{x.target}->{x.source}" for x in pairs.itertuples() if x.finding == "mutual"}
    assert len(pairs) and stated == set(before.index[before["status"] == "supported"])
    pd.testing.assert_frame_equal(result.arrows, before)
