from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesosc as bo
from bayesosc.analysis._running import Runner
from bayesosc.analysis._small_search import small_search
from bayesosc.analysis.arrows import _neighbourhoods
from bayesosc.analysis.arrows._lagged import lagged, thinned
from bayesosc.analysis.arrows._rivals import Rivals
from bayesosc.analysis.arrows._screen import Forecasts, screen
from bayesosc.analysis.arrows._unmixing import unmixed
from bayesosc.cli import main
from bayesosc.data._phase_data import trials_of
from bayesosc.inference._options import Options
from bayesosc.models._edges import possible_edges
from bayesosc.results._rule import adjusted
from bayesosc.results._wide_search import is_fitted
from inference.validation._networks import neighbour_mixing

NAMES = list("ABCDEFGH")
TRUTH = {"A->B", "B->C", "E->F", "E->G"}  # a chain and a fork
BAND = {"band": (7, 13), "sfreq": 128, "orthogonalize": False}


def columns(edges, seed=0, names=NAMES):
    speed = dict(zip(names, np.linspace(0.91, 0.95, len(names)), strict=True))
    return bo.simulate.jansen_rit(names, edges, delay=0.016, speed=speed, seed=seed)


def noise(n_regions, n_trials=40, seed=0):
    return np.random.default_rng(seed).normal(size=(n_trials, n_regions, 384))


def supported(result):
    return set(result.arrows.query("status == 'supported'").index)


@pytest.fixture(scope="module")
def mixed():
    seen = bo.simulate.record(
        columns(dict.fromkeys(sorted(TRUTH), 6)), mixing=neighbour_mixing(8, 0.25)
    )
    return bo.extract_phases(seen, **BAND)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(scope="module")
def found(mixed, cache):
    return bo.search(mixed, cache=cache)


def test_a_chain_and_a_fork_are_found_through_mixing_with_no_shortcut(found):
    assert isinstance(found, bo.Search) and len(found.arrows) == len(found.edges) == 56
    assert supported(found) <= TRUTH and len(supported(found)) >= 3
    assert (found.arrows.drop(sorted(TRUTH))["status"] == "absent").mean() > 0.8
    assert set(found.edges.query("probability > 0.5").index) == TRUTH
    assert (found.edges.loc[sorted(TRUTH), "strength"] > 0.1).all()
    assert {"->".join(edge) for edge in bo.Network(found.best).edges} == supported(found)


def test_showing_and_saving_it_fits_no_whole_network(found, tmp_path):
    found.save(tmp_path / "found.nc")
    again = bo.load(tmp_path / "found.nc")
    again.report(tmp_path / "found.html")
    assert "To allow for the many pairs" in (tmp_path / "found.html").read_text(encoding="utf-8")
    assert repr(again) == repr(found) and again._repr_html_() == found._repr_html_()
    pd.testing.assert_frame_equal(again.edges, found.edges)
    pd.testing.assert_frame_equal(again.arrows, found.arrows)
    pd.testing.assert_frame_equal(again.pairs, found.pairs)
    assert not is_fitted(found) and not is_fitted(again)


def test_programs_that_read_fits_and_table_get_them(tmp_path):
    system = bo.PhaseSystem(dict.fromkeys("ABCDEFGHIJK", 6), {"A->B sin1": 0.5})
    result = bo.search(bo.simulate.phases(system, 30, 1.5, 12, diffusion=0.5), draws=10)
    assert result.best == "A -> B" and list(result.table.index) == ["A -> B", "uncoupled"]
    assert result.fits[result.best].summary().loc["a[A->B sin1]", "mean"] == pytest.approx(0.5, 0.2)
    result.save(tmp_path / "result.nc")
    again = bo.load(tmp_path / "result.nc")
    assert is_fitted(again)
    pd.testing.assert_frame_equal(again.table, result.table)
    again.report(tmp_path / "result.html")


def test_a_second_run_examines_only_what_is_missing(found, mixed, cache, monkeypatch):
    files, examined, original = sorted(cache.glob("*.json")), [], _neighbourhoods._examine
    pair = min(files, key=lambda file: "third region" in file.read_text())
    pair.write_text("{damaged")
    monkeypatch.setattr(_neighbourhoods, "_examine", lambda *x: examined.append(1) or original(*x))
    with ThreadPoolExecutor(2) as pool:
        again = bo.search(mixed, cache=cache, executor=pool)
    assert len(examined) == 1 < len(files)
    pd.testing.assert_frame_equal(again.arrows, found.arrows, check_exact=True)
    pd.testing.assert_frame_equal(again.edges, found.edges, check_exact=True)


def test_an_edge_of_one_condition_is_found_with_its_change():
    runs = [columns(None, 1, NAMES[:7]), columns({"C->A": 6}, 2, NAMES[:7])]
    seen = bo.simulate.record(runs[0].copy(data=np.concatenate([x[:20] for x in runs])))
    labels = ["rest"] * 20 + ["task"] * 20
    result = bo.search(bo.extract_phases(seen, conditions=labels, **BAND), "task")
    assert supported(result) <= {"C->A"} and result.edges["probability"].idxmax() == "C->A"
    row = result.edges.loc["C->A"]
    assert row["probability[task]"] > 0.9 and row["strength[task]"] > 2 * row["strength"]


@pytest.mark.parametrize("external", [None, "R1"])
def test_nothing_drives_a_stimulus(external):
    signals = noise(7)
    signals[:, 0] = np.sin(2 * np.pi * 10 * np.arange(384) / 128)
    arrows = bo.search(bo.extract_phases(signals, external=external, **BAND)).arrows
    into = arrows[arrows.index.str.endswith("->R1")]
    assert len(into) == (0 if external else 6) and into["reason"].str.contains("stimulus").all()
    assert "supported" not in set(arrows["status"])


def test_mixed_noise_in_128_regions_has_no_arrow_and_says_what_it_cannot_fit():
    data = bo.extract_phases(neighbour_mixing(128, 0.3) @ noise(128), **BAND)
    result = bo.search(data)
    assert len(result.arrows) == 128 * 127 and "no evidence of coupling" in result.verdict
    assert result.best == "uncoupled" and result.edges["probability"].max() < 0.95
    for asking in (lambda: result.table, lambda: bo.search(data, loo=True)):
        with pytest.raises(bo.InputError, match="a fit takes at most 32"):
            asking()


@pytest.mark.parametrize(
    ("signals", "within", "message"),
    [
        (noise(129, 1), None, "a search takes at most 128"),
        (noise(40, 2), None, "needs 120 independent samples"),
        (noise(40), bo.Network("R1 -> R2", terms=[(1, 2)]), "a 1:1 term"),
        (noise(8), bo.Network("R1 -> Cz"), "'Cz'"),
    ],
)
def test_what_cannot_be_searched_is_refused(signals, within, message):
    with pytest.raises(bo.InputError, match=message):
        bo.search(bo.extract_phases(signals, **BAND), within=within)


def test_the_command_searches_many_channels_and_refuses_a_table_early(tmp_path, capsys):
    np.save(tmp_path / "head.npy", noise(40))
    command = ["compare", str(tmp_path / "head.npy"), "--band", "7", "13", "--sfreq", "128"]
    assert main([*command, "--arrows", str(tmp_path / "arrows.csv")]) == 0
    assert len(pd.read_csv(tmp_path / "arrows.csv")) == 40 * 39
    assert main([*command, "--table", str(tmp_path / "table.csv")]) != 0
    assert "--table needs a fit of all 40 regions" in capsys.readouterr().err


@pytest.mark.parametrize("gains", [np.ones(9), np.geomspace(1, 1000, 9)])
def test_unmixing_gives_back_the_sources_whatever_the_channels_gains(gains):
    sources = noise(9)
    clean, seen = (
        trials_of(bo.extract_phases(x, **BAND))
        for x in (sources, gains[:, None] * neighbour_mixing(9, 0.3) @ sources)
    )
    first, second = thinned(clean), thinned(unmixed(seen, []))
    power = [(np.abs(x) ** 2).sum(axis=(0, 2)) for x in (first, second)]
    assert (
        (first * second.conj()).sum(axis=(0, 2)).real / np.sqrt(power[0] * power[1])
    ).min() > 0.99


def test_too_few_dimensions_bring_a_warning_and_an_average_reference_does_not():
    signals, spread = noise(12), np.random.default_rng(1).normal(size=(12, 6))
    referenced = bo.search(bo.extract_phases(signals - signals.mean(1, keepdims=True), **BAND))
    parcels = bo.search(bo.extract_phases(spread @ signals[:, :6], **BAND))
    assert not any("dimensions" in text for text in referenced.warnings)
    assert any("span only 6 dimensions" in text for text in parcels.warnings)
    assert not supported(referenced) | supported(parcels)


def test_dependent_channels_are_named_and_copies_are_not_fitted():
    signals = noise(8)
    few = bo.extract_phases(signals[:, :3] - signals[:, :3].mean(1, keepdims=True), **BAND)
    assert any("R1, R2, R3 are combinations" in x for x in bo.fit(bo.Network(), few).warnings)
    signals[:, 5] = -3 * signals[:, 2]
    copied = bo.extract_phases(signals, **BAND)
    assert any("R3, R6 are combinations" in text for text in bo.search(copied).warnings)
    with pytest.raises(bo.InputError, match="R3 and R6 are copies"):
        bo.fit(bo.Network("R3 -> R6"), copied)


def test_links_that_only_pass_through_a_neighbour_fall_at_the_screen():
    chain = [f"{a}->{b}" for a, b in pairwise(NAMES)]
    paces = dict(zip(NAMES, np.random.default_rng(0).uniform(9.7, 10.3, 8), strict=True))
    signals = bo.simulate.stuart_landau(paces, dict.fromkeys(chain, 1.5), 1, 200)
    sensed = trials_of(bo.extract_phases(bo.simulate.record(signals, background=0.05), **BAND))
    evidence = screen(thinned(unmixed(sensed, [])), thinned(sensed), [])
    np.fill_diagonal(evidence, 0)
    sources, targets = np.nonzero(evidence > np.log(28))
    assert (np.abs(sources - targets) == 1).all() and (evidence.diagonal(1) > 50).all()


def test_a_few_regions_are_ranked_only_when_that_is_read(tmp_path):
    data = bo.extract_phases(bo.simulate.record(columns({"A->B": 6}, names=NAMES[:4])), **BAND)
    found, file = bo.search(data, refit=2), tmp_path / "found.nc"
    found.report(tmp_path / "found.html")
    found.save(file)
    later = bo.load(file)
    assert supported(later) == {"A->B"} and repr(later) == repr(found)
    assert not is_fitted(found) and not is_fitted(later)

    at_once = small_search(
        bo.Network(possible_edges(data.regions, data.external)), data, 2, Runner(Options(), 0)
    )
    assert (later.best, later.exhaustive, later.n_structures) == (at_once.best, True, 2**12)
    assert is_fitted(later) and len(later.table) == 2 + 2  # with the full and the uncoupled one
    pd.testing.assert_frame_equal(later.edges, at_once.edges)
    later.save(file)
    ranked = bo.load(file)
    assert is_fitted(ranked) and ranked.best == later.best and repr(ranked) == repr(later)
    pd.testing.assert_frame_equal(ranked.table, later.table)
    pd.testing.assert_frame_equal(ranked.edges, later.edges)


def test_a_rival_is_given_every_start_before_an_edge_wins():
    there, back = ("A", "B"), ("B", "A")
    true = {frozenset(x): f for x, f in [([], 0), ([there], 5), ([back], 9), ([there, back], 2)]}

    def fit(edges):
        return SimpleNamespace(free_energy=true[edges])

    def missing_a_peak(edges, near):
        return SimpleNamespace(free_energy=true[edges] - 8 * (edges == {back}))

    rivals = Rivals(fit, [there, back], [there], missing_a_peak)
    assert rivals.best == {there}
    rivals.challenge([there])
    assert rivals.best == {back} and rivals.best_fit(there, False).free_energy == 9


def complex_noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def test_the_screen_has_the_evidence_of_a_gaussian_regression():
    signal = complex_noise(30, 3, 12)
    signal[:, 0, 1:] += 0.3j * signal[:, 1, :-1]
    rows = lagged(signal)
    rows /= np.sqrt((np.abs(rows) ** 2).mean(axis=(0, 2), keepdims=True))
    # A flat prior on the known regressors is the same as projecting them out.
    basis = np.linalg.svd(rows[:, [0, 2], 1:].reshape(-1, 4))[0][:, 4:].conj().T
    y, x = basis @ rows[:, 0, 0], basis @ rows[:, 1, 1:]
    relative = 0.3**2 / np.mean(np.abs(y) ** 2)  # the prior's variance, to that of the noise

    def log_density(shape):
        """At the noise level that suits it best."""
        c = shape * np.mean(y.conj() * np.linalg.solve(shape, y)).real
        real = np.block([[c.real, -c.imag], [c.imag, c.real]]) / 2
        return stats.multivariate_normal(cov=real).logpdf(np.append(y.real, y.imag))

    unit = np.eye(len(y))
    expected = log_density(unit + relative * x @ x.conj().T) - log_density(unit)
    assert expected > 3 and Forecasts(rows).gains(0, [2])[1] == pytest.approx(expected)


def test_neither_of_two_copies_is_picked_as_the_source():
    signal = complex_noise(40, 4, 20)
    signal[:, 0, 1:] += 0.4 * signal[:, 1, :-1]
    assert screen(signal, signal, [])[1, 0] > 20
    signal[:, 2] = signal[:, 1] + 0.01 * signal[:, 2]
    assert np.abs(screen(signal, signal, [])[1:3, 0]).max() < 3


def test_p_values_are_adjusted_as_benjamini_and_hochberg_do():
    for seed in range(20):
        values = np.random.default_rng(seed).random(50) ** 4
        found = adjusted(dict(enumerate(values)))
        assert [found[k] for k in range(50)] == pytest.approx(stats.false_discovery_control(values))
