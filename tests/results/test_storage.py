import errno
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesosc as bo
from bayesosc import _compat
from bayesosc.analysis.arrows import _pooling
from bayesosc.data._phase_data import trials_of
from bayesosc.results._fit import estimate_of
from bayesosc.results._storage import FORMAT_VERSION
from tests.support import ROOT

SAVED = ROOT / "tests" / "inference" / "saved"


def test_a_comparison_comes_back_whole(pair, tmp_path):
    result = bo.compare(
        bo.motifs(pair.regions, modulated_by="task"), pair, loo=True, seed=7, draws=100
    )
    result.null_test(3)
    result.save(tmp_path / "x.nc")
    loaded = bo.load(tmp_path / "x.nc")
    pd.testing.assert_frame_equal(loaded.table, result.table, check_exact=True)
    xr.testing.assert_identical(loaded.data.phases, pair.phases)
    pd.testing.assert_series_equal(loaded.data.conditions, pair.conditions)
    for name, fit in result.fits.items():
        other = loaded.fits[name]
        assert (other.network, other.seed, other.warnings) == (fit.network, 7, fit.warnings)
        xr.testing.assert_equal(*(_compat.group(x.idata, "posterior") for x in (fit, other)))
    assert bo.fit(other.network, loaded.data, step=other.step).free_energy == other.free_energy
    result.report(tmp_path / "before.html")
    loaded.report(tmp_path / "after.html")
    assert (tmp_path / "before.html").read_text() == (tmp_path / "after.html").read_text()


def test_a_sampled_fit_keeps_its_draws_and_awkward_names(pair, tmp_path):
    names = ["a/b 脳", "=cmd()"]
    conditions = pd.DataFrame({"x/y": ["p", None, "q"] * 10, "rt": [np.nan, *range(29)]})
    data = bo.PhaseData(pair.phases.values, pair.sfreq, names, conditions, pair.band)
    fit = bo.fit(bo.Network([names]), data, "nuts", chains=2, draws=20, tune=20)
    fit.sample_predictive(3)
    fit.save(tmp_path / "x.nc")
    loaded = bo.load(tmp_path / "x.nc")
    pd.testing.assert_frame_equal(loaded.data.conditions, data.conditions)
    assert (loaded.diagnostics, loaded.converged, loaded.method) == (fit.diagnostics, False, "nuts")
    for group in ("posterior", "sample_stats", "posterior_predictive"):
        xr.testing.assert_equal(*(_compat.group(x.idata, group) for x in (fit, loaded)))


@pytest.mark.parametrize("kind", ["fit", "comparison", "search", "group"])
def test_files_of_format_1_still_open(kind, tmp_path):
    """These files were written by the first release. Never write them again."""
    result = bo.load(SAVED / f"{kind}-v1.nc")
    expected = json.loads((SAVED / "expected-v1.json").read_text())[kind]
    table = result.summary() if kind == "fit" else result.table
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected), check_names=False, rtol=1e-9)
    result.report(tmp_path / "x.html")
    result.save(tmp_path / "again.nc")
    assert repr(bo.load(tmp_path / "again.nc")) == repr(result)


def test_a_file_of_format_2_still_opens(tmp_path):
    """Written when the amplitude model arrived. Never write it again."""
    result = bo.load(SAVED / "comparison-v2.nc")
    expected = json.loads((SAVED / "expected-v2.json").read_text())
    tables = {"table": result.table} | {name: x.summary() for name, x in result.fits.items()}
    assert list(tables) == list(expected)
    for name, table in tables.items():
        pd.testing.assert_frame_equal(
            table, pd.DataFrame(expected[name]), check_names=False, rtol=1e-9
        )
    result.report(tmp_path / "x.html")


KINDS = ["sampled", "leaky", "mixed", "search", "wide", "group", "course"]


def assert_as_when_saved(result, expected):
    for name, values in expected["tables"].items():
        table = getattr(result, name)
        table = (table() if callable(table) else table).select_dtypes(["number", "bool"])
        np.testing.assert_allclose(table.astype(float), values, rtol=1e-7, atol=1e-10)
    assert result.warnings == expected["warnings"]
    if verdict := expected["verdict"]:
        # What stays open is now worded by pairs. What was found, and the ranking, stand.
        kept = [
            x for x in verdict.split(". ") if not x.startswith(("There is no ev", "The data can"))
        ]
        assert kept and all(sentence in result.verdict for sentence in kept)


@pytest.mark.parametrize(
    ("kind", "version"), [(x, 2) for x in KINDS] + [(x, 3) for x in (*KINDS, "em", "model")]
)
def test_every_kind_of_result_opens_with_its_numbers_and_words(kind, version, tmp_path):
    """Each version's files were written by its own code. Never write them again."""
    expected = json.loads((SAVED / f"expected-kinds-v{version}.json").read_text())[kind]
    result = bo.load(SAVED / f"{kind}-v{version}.nc")
    assert_as_when_saved(result, expected)
    result.save(tmp_path / "x.nc")
    assert_as_when_saved(bo.load(tmp_path / "x.nc"), expected)
    with h5py.File(tmp_path / "x.nc") as file:
        assert file.attrs["format_version"] == FORMAT_VERSION


def test_saved_pairs_open_with_the_signals_that_they_rest_on():
    """Never write this file again."""
    result = bo.load(SAVED / "pairs-v3.nc")
    expected = json.loads((SAVED / "expected-pairs-v3.json").read_text())
    trials = trials_of(result.data)
    assert result.pairs.to_dict("list") == expected
    assert trials.simultaneous and trials.signals.shape == trials.phases.shape


def test_an_old_warning_on_leakage_is_still_known_for_what_it_is():
    data = bo.load(SAVED / "leaky-v2.nc").data
    assert "correlate at zero lag" in data.warnings[0]
    fit = bo.fit(bo.Network("", dynamics="amplitude", mixing=True), data, draws=8)
    assert not any("correlate at zero lag" in text for text in fit.warnings)


def test_loading_repeats_no_check_of_input(monkeypatch):
    def refuse(*_, **__):
        raise bo.InputError("A later release is stricter.")

    for kind in (bo.PhaseData, bo.Network, bo.Comparison):
        monkeypatch.setattr(kind, "__init__", refuse)
    assert bo.load(SAVED / "leaky-v2.nc").best in ("forward", "none")


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    content, path = (SAVED / "fit-v1.nc").read_bytes(), tmp_path / "x.nc"
    flipped = bytearray(content)
    flipped[len(content) // 2] ^= 1
    for damaged in (content[: len(content) // 2], flipped, b"\x80\x04cos\nsystem\n"):
        path.write_bytes(damaged)
        with pytest.raises(bo.InputError, match="damaged, truncated, or not a saved result"):
            bo.load(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(bo.InputError, match="did not write it"):
        bo.load(path)
    path.write_bytes(content)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(bo.InputError, match=r"newer bayesosc.*upgrade"):
        bo.load(path)


@pytest.mark.parametrize(
    "failure", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
@pytest.mark.parametrize("write", ["save", "report"])
def test_a_failed_write_leaves_the_earlier_file_whole(tmp_path, monkeypatch, failure, write):
    def fail(_):
        raise failure

    (tmp_path / "x").write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((bo.InputError, KeyboardInterrupt)):
        getattr(bo.load(SAVED / "fit-v1.nc"), write)(tmp_path / "x")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("x", "earlier")]


def test_saved_traits_and_arrows_keep_their_meaning():
    folder = Path(__file__).parents[1] / "inference" / "saved"
    result = bo.load(folder / "traits-v2.nc")
    expected = json.loads((folder / "expected-traits-v2.json").read_text())
    estimate = estimate_of(result.fits["one"])
    value = estimate.model.value_and_gradient(estimate.state.gaussian.mode)[0]
    assert value == pytest.approx(expected["log_likelihood"], abs=1e-6)
    assert result.arrows["status"].to_dict() == expected["status"]


def test_an_old_groups_report_needs_no_fit_and_says_how_its_findings_were_made(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(_pooling, "survey", None)
    bo.load(SAVED / "group-v2.nc").report(tmp_path / "old.html")
    assert "counted each subject" in (tmp_path / "old.html").read_text()


def test_a_saved_group_search_opens_with_its_findings_and_effects():
    """Never write this file again."""
    group = bo.load(SAVED / "study-v3.nc")
    expected = json.loads((SAVED / "expected-study-v3.json").read_text())
    assert_as_when_saved(group, expected)
    assert group.effects["finding"].tolist() == expected["findings"]
