"""The amplitude model in figures, in the report and through the command."""

from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import coherence, csd

import bayesosc as bo
from tests.cli.test_command import run, write_table
from tests.models.amplitude.signals import BAND, amplitude, in_conditions, recorded, waxing
from tests.report.test_page import HOSTILE


def test_the_spectrum_plot_agrees_with_scipy():
    sensors = bo.simulate.record(waxing({"A->B": 1}, 200))
    fit = bo.fit(amplitude("A -> B"), bo.extract_phases(sensors, BAND), draws=20)
    first, second = (sensors.values[:, k].ravel() for k in (0, 1))
    frequencies, squared = coherence(first, second, 128, nperseg=256)
    cross = csd(first, second, 128, nperseg=256)[1]
    for measure, expected, tolerance in [
        ("coherence", np.sqrt(squared), 0.08),
        ("phase", np.unwrap(-np.angle(cross[18:23])), 0.2),
    ]:
        at = frequencies if measure == "coherence" else frequencies[18:23]
        observed, fitted = bo.plot.spectrum(fit, measure=measure).lines
        for line in (observed, fitted):
            x, y = line.get_data()
            peak = np.abs(x - 10) < 0.9
            np.testing.assert_allclose(y[peak], np.interp(x[peak], at, expected), atol=tolerance)
    x, y = bo.plot.spectrum(fit, regions="B").lines[1].get_data()
    assert abs(x[y.argmax()] - 10.1) < 0.3 and np.trapezoid(y, x) == pytest.approx(1, abs=0.15)


def test_the_spectrum_plot_shows_the_chosen_condition():
    data = recorded(in_conditions(waxing({}), waxing({"A->B": 2}, seed=1)))
    fit = bo.fit(amplitude("A -> B", modulated_by="task"), data, draws=20)
    for condition, (low, high) in {"rest": (0, 0.35), "task": (0.65, 1)}.items():
        for line in bo.plot.spectrum(fit, measure="coherence", condition=condition).lines:
            assert low < line.get_ydata().max() < high
    with pytest.raises(bo.InputError, match="rest"):
        bo.plot.spectrum(fit, condition="sleep")


def test_the_report_shows_spectra_and_mixing_and_names_stay_text(tmp_path):
    data = recorded(waxing({"A->B": 1}).assign_coords(region=HOSTILE), mixing=0.3)
    hidden = amplitude([("<b>", name) for name in HOSTILE], hidden=["<b>"], mixing=True)
    rivals = {"direct": amplitude([HOSTILE], mixing=True), "hidden": hidden}
    result = bo.compare(rivals, data, draws=50)
    for shown in (result, result.fits["hidden"]):
        shown.report(tmp_path / "x.html")
        html = (tmp_path / "x.html").read_text()
        assert "<script" not in html and "<b>" not in html
        text = unescape(html)
        assert f"of {HOSTILE[0]}" in text and "Observed against fitted spectra" in text
        assert "Stable locked states" not in text


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESOSC_TRACEBACK", "1")
    sensors = bo.simulate.record(waxing({"A->B": 1}), mixing=0.3)
    return write_table(tmp_path / "signals.csv", sensors)


def test_flags_and_a_hypothesis_file_give_what_the_library_computes(table):
    options = {"dynamics": "amplitude", "mixing": True}
    rivals = {
        "A->B": bo.Network("A -> B", **options),
        "H drives": bo.Network("H -> A, H -> B", hidden="H", **options),
    }
    expected = bo.compare(rivals, bo.extract_phases(table, BAND)).table["free_energy"]
    Path("models.toml").write_text(
        '[data]\nband = [7, 13]\n[defaults]\ndynamics = "amplitude"\nmixing = true\n[networks]\n'
        '"A->B" = "A -> B"\n"H drives" = { edges = "H -> A, H -> B", hidden = ["H"] }\n'
    )
    for flags in ("--band 7 13 --dynamics amplitude --mixing --hidden H", "--models models.toml"):
        assert run("compare", [table], flags, "--table t.csv") == 0
        found = pd.read_csv("t.csv", index_col=0)["free_energy"]
        assert found.index[0] == "A->B"
        np.testing.assert_allclose(found[expected.index], expected)


@pytest.mark.parametrize("flag", ["--mixing", "--hidden H"])
def test_the_command_says_which_model_a_flag_needs(table, flag, capsys):
    assert run("compare", [table], "--band 7 13", flag) == 2
    assert "amplitude" in capsys.readouterr().err
