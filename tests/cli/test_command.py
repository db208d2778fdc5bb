import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.analysis import _running
from bayesosc.analysis.arrows import _judging
from bayesosc.cli import _commands, main
from bayesosc.results._arrows import Arrow
from bayesosc.results._comparison import state_of
from bayesosc.results._pairs import Findings, Pair
from tests.support import FORWARD, ROOT, recording, unwrapped


@pytest.fixture(autouse=True)
def _show_faults(monkeypatch):
    monkeypatch.setenv("BAYESOSC_TRACEBACK", "1")


def write_table(path, signals):
    signals.to_dataset("region").to_dataframe().to_csv(path)
    return str(path)


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "signals.csv", bo.simulate.signals(FORWARD, sfreq=64))


def run(*arguments):
    return main(
        [str(x) for part in arguments for x in (part.split() if isinstance(part, str) else part)]
    )


def test_the_demo_says_that_it_is_simulated_and_finds_the_driver(capsys):
    assert run("demo") == 0
    out = capsys.readouterr().out
    assert "simulated" in out and "Occ drives MTL and IFG" in out
    assert "Occ->IFG (stronger, with a shorter lead)" in unwrapped(out)
    assert "These data are simulated" in Path("demo.html").read_text()


def test_compare_writes_what_the_library_computes(table, capsys, monkeypatch):
    assert (
        run(
            "compare",
            [table],
            "--arrows a.csv --pairs p.csv --details",
            "--band 4 8 --window 0 1 --loo --null-test 4 --table t.csv --save r.nc --report r.html",
        )
        == 0
    )
    out = capsys.readouterr().out
    assert "Null test: p = 0.2" in out and "Warning: The filtered signals" in out
    expected = bo.compare(
        bo.motifs(["A", "B"]), bo.extract_phases(table, (4, 8), window=(0, 1)), loo=True
    ).table
    pd.testing.assert_frame_equal(pd.read_csv("t.csv", index_col=0), expected)
    monkeypatch.setattr(_judging, "judged", None)  # the arrows were saved
    arrows, written = bo.load("r.nc").arrows, pd.read_csv("a.csv", index_col=0)
    pd.testing.assert_frame_equal(written.iloc[:, :3], arrows)
    np.testing.assert_allclose(written["compared_networks"], arrows["log_bayes_factor"])
    assert {"false_source", "without_a_model", "own_lags"} < set(written)
    pairs = bo.load("r.nc").pairs
    pd.testing.assert_frame_equal(pd.read_csv("p.csv"), pairs)
    assert all(reason in unwrapped(out) for reason in pairs["reason"])
    assert run("report r.nc again.html") == 0
    assert Path("again.html").read_text() == Path("r.html").read_text()


def test_the_verdict_comes_first_within_100_columns_and_the_rest_on_request(tmp_path, capsys):
    names = [f"the {x} sensor, which has a very long name to show" for x in ("first", "second")]
    signals = bo.simulate.signals(FORWARD, sfreq=64).assign_coords(region=names)
    file, printed = write_table(tmp_path / "x.csv", signals), {}
    for flag in ("", "--details"):
        assert run("compare", [file], f"--band 4 8 --save r.nc {flag}") == 0
        printed[flag] = capsys.readouterr().out
        assert unwrapped(printed[flag]).startswith(bo.load("r.nc").verdict)
        assert max(map(len, printed[flag].splitlines())) <= 100
    assert "free energy" in printed["--details"] and "free energy" not in printed[""]


def test_inspect_opens_with_its_suggestion_and_cuts_a_long_table_short(tmp_path, capsys):
    signals = bo.simulate.signals(bo.PhaseSystem({f"E{k}": 6 for k in range(12)}), sfreq=64)
    file = write_table(tmp_path / "x.csv", signals)
    assert run("inspect", [file]) == 0
    out = capsys.readouterr().out
    assert out.startswith("The strongest shared rhythm") and "lists 2 more regions" in out
    assert run("inspect", [file], "--details") == 0 and "\nE11 " in capsys.readouterr().out


def test_names_stay_text_in_the_table_and_the_terminal(tmp_path, capsys):
    signals = bo.simulate.signals(FORWARD, sfreq=64).assign_coords(region=["=cmd()", "[bold]x"])
    file = write_table(tmp_path / "x.csv", signals)
    assert run("compare", [file], "--band 4 8 --table t.csv --details") == 0
    assert "=cmd()->[bold]x" in capsys.readouterr().out
    assert "'=cmd()->[bold]x" in pd.read_csv("t.csv")["network"].tolist()


def test_the_checks_get_the_workers_and_their_reasons_stay_text(table, monkeypatch):
    def judge(result):
        resources = state_of(result).resources
        assert resources.executor.submit(int).result() == 0 and resources.cache.name == "kept"
        arrow = Arrow("=cmd()", "B", "undecided", 0.0, "locked", "", {}, {})
        pair = Pair("=cmd()", "B", "coupled", "they are locked", "Disturb one")
        return SimpleNamespace(findings=lambda _: Findings([arrow], [pair]))

    monkeypatch.setattr(_judging, "judged", judge)
    monkeypatch.setattr(_commands, "executor_for", lambda *_: ThreadPoolExecutor(1))
    assert (
        run("compare", [table], "--band 4 8 --model A->B --cache kept --arrows a.csv --pairs p.csv")
        == 0
    )
    assert pd.read_csv("p.csv").iloc[0].str.startswith("'=cmd()").sum() == 2
    row = pd.read_csv("a.csv").iloc[0]
    assert row["edge"] == "'=cmd()->B" and row["reason"].startswith("'=cmd() and B")


def test_checks_that_raise_cost_neither_the_ranking_nor_the_saved_result(
    table, capsys, monkeypatch
):
    monkeypatch.delenv("BAYESOSC_TRACEBACK")
    monkeypatch.setattr(_judging, "judged", lambda result: 1 / 0)
    flags = "--band 4 8 --model A->B --save r.nc --table t.csv --arrows a.csv --report r.html"
    assert run("compare", [table], flags) == 1
    out, error = capsys.readouterr()
    assert "free energy" in out and "could not be checked" in out and "Did not write r.html" in out
    assert "ZeroDivisionError" in error and error.count("\n") == 1
    assert bo.load("r.nc").best == pd.read_csv("t.csv")["network"][0] == "A->B"
    assert not Path("a.csv").exists() and not Path("r.html").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--band 8 12"),
        ("--band 4 80", "Nyquist"),
        ("--band 4 8 --regions A C", "Region 'C'"),
        ("--band 4 8 --regions A", "two regions"),
        ("--band 4 8 --model x:A->A", "self-loop"),
        ("--band 4 8 --modulated-by memory", "no conditions"),
        ("--band 4 8 --report nowhere/r.html", "Cannot write"),
        ("--band 4 8 --table signals.csv", "overwrite an input"),
        ("--band 4 8 --arrows signals.csv", "overwrite an input"),
        ("--band 4 8 --arrows t.csv --table t.csv", "overwrite another output"),
        ("--band 4 8 --jobs 0", "--jobs"),
        ("--band 4 8 --models absent.toml", "no file"),
    ],
)
def test_bad_input_exits_with_one_message_before_any_fit(
    table, capsys, monkeypatch, flags, message
):
    monkeypatch.setattr(_running, "fit_model", None)
    assert run("compare", [table], flags) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1


def test_help_and_import_load_no_heavy_library():
    code = (
        "import sys, bayesosc.cli as c; c.build_parser().format_help(); "
        "print({'numpy', 'pymc', 'mne'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


def test_a_laplace_fit_needs_neither_pymc_nor_mne_nor_matplotlib():
    code = (
        "import sys, bayesosc as bo; bo.fit(bo.Network(), "
        "bo.simulate.finger_movements()).summary();"
        "print({'pytensor', 'mne', 'matplotlib'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )


def test_several_files_are_a_group_on_any_number_of_jobs(tmp_path, capsys):
    files = [
        write_table(tmp_path / f"sub-{k}_eeg.csv", bo.simulate.signals(FORWARD, sfreq=64, seed=k))
        for k in range(5)
    ]
    Path("sub-9_eeg.csv").write_text("broken")
    Path("participants.tsv").write_text(
        "participant_id\tage\tgroup\n"
        + "".join(f"sub-{k}\t{20 + k * k}\t{'ab'[k % 2]}\n" for k in range(5))
    )
    flags = "sub-9_eeg.csv --band 4 8 --no-orthogonalize --participants participants.tsv"
    assert run("compare", files, flags, "--table one.csv --report g.html") == 0
    assert "Subject 'sub-9' was left out" in capsys.readouterr().out
    assert all(
        text in Path("g.html").read_text()
        for text in ("group: b − a", "sub-4", "The group&#39;s network", "5 of 5")
    )
    assert run("compare", files, flags, "--table two.csv --jobs 2") == 0
    assert Path("one.csv").read_text() == Path("two.csv").read_text()


def test_fits_can_run_on_a_dask_scheduler(table):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert (
            run(
                "compare",
                [table],
                f"--band 4 8 --table far.csv --scheduler {cluster.scheduler_address}",
            )
            == 0
        )
    assert run("compare", [table], "--band 4 8 --table near.csv") == 0
    assert Path("far.csv").read_text() == Path("near.csv").read_text()


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        (
            "eeg/eeglab_data_epochs_ica.set",
            ["--band 8 12 --regions Fz Cz Oz --window -0.5 1.5 --orthogonalize"],
            "Oz mutual",
        ),
        (
            "eeg/test.edf",
            ["--band 8 12 --model uncoupled --model", ["back: EEG O1 -> EEG Fp1"]],
            "back",
        ),
        (
            "eeg/testbva.vhdr",
            ["--band 8 12 --regions Fz Cz O1 O2 --window 0 0.7 --trials-at", ["S 4"]],
            "O1->O2",
        ),
        (
            "heart-breath/bio_resting_5min_100hz.csv",
            ["--sfreq 100 --models", [ROOT / "models/heart_breath.toml"]],
            "breath to heart",
        ),
        (
            "heart-breath/SFI-heartRate_breathVol_bloodOx-extract.txt",
            ["--sfreq 2 --band 0.1 0.5 --regions heart chest oxygen"],
            "chest drives",
        ),
    ],
)
def test_every_public_recording_runs_through_the_command(name, flags, expected, capsys):
    assert run("compare", [recording(name)], *flags, "--report r.html --save r.nc --details") == 0
    assert expected in capsys.readouterr().out
    assert bo.load("r.nc").table["converged"].all()


def test_the_ready_made_hypotheses_find_their_truths(tmp_path):
    nested = bo.PhaseSystem({"theta": 6, "beta": 18}, {"theta->beta sin1:3": 0.6})
    lfp = (
        bo.simulate.signals(nested, 30, 2, 100, diffusion=[0.3, 0.7], noise_sd=0.3)
        .sum("region")
        .expand_dims(region=["LFP"])
    )
    lag = 2 * np.pi * 6 * 0.02
    system = bo.PhaseSystem(
        {"A": 6, "B": 6},
        {"A->B sin1": 0.5 * np.cos(lag), "A->B cos1": -0.5 * np.sin(lag)},
        resetting={"flash->A sin1": 1},
    )
    phases = bo.simulate.phases(
        system, 30, 3, 60, diffusion=0.5, stimuli={"flash": (1, 1.1)}
    ).phases
    flashed = np.cos(phases).assign_coords(time=phases.time - 1)
    for signals, name, best in [
        (lfp, "cross_frequency", {"theta drives"}),
        (flashed, "stimulus_and_delay", {"delayed", "offsets"}),
    ]:
        file = write_table(tmp_path / "x.csv", signals)
        assert (
            run(
                "compare",
                [file, "--models", ROOT / "models" / f"{name}.toml"],
                "--table t.csv --report r.html",
            )
            == 0
        )
        assert pd.read_csv("t.csv")["network"][0] in best


def test_ctrl_c_gives_one_line_even_if_it_leaves_an_object_half_built():
    program = """
import sys
from bayesosc.cli import _commands, main

class File:
    def __init__(self, args):
        raise KeyboardInterrupt
    def __del__(self):
        self.handle.close()

_commands.run_demo = File
sys.exit(main(["demo"]))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 130
    assert done.stderr.splitlines()[-1].startswith("bayesosc: interrupted")
    assert "Traceback" not in done.stderr


def write_taps(path, seed):
    """Each tap corrects a third of the last one's error, after a start that is off the beat."""
    clicks, taps = np.arange(0, 40, 0.5), [0.2]
    for click, noise in zip(clicks, np.random.default_rng(seed).normal(0, 0.015, 70), strict=False):
        taps.append(taps[-1] + 0.5 - (taps[-1] - click) / 3 + noise)
    jitter = np.random.default_rng(seed + 9).normal(0, 0.002, len(clicks))
    table = pd.DataFrame({"metronome": pd.Series(clicks + jitter), "finger": pd.Series(taps)})
    table.to_csv(path, index=False)
    return str(path)


def test_tables_of_events_with_an_external_region(tmp_path, capsys):
    files = [write_taps(tmp_path / f"s{k}.csv", k) for k in range(2)]
    assert run("compare --external metronome --table t.csv --events", files) == 0
    assert list(pd.read_csv("t.csv")["network"]) == ["metronome->finger", "uncoupled"]
    assert run("compare", files[:1], "--save r.nc --models", [ROOT / "models/metronome.toml"]) == 0
    result = bo.load("r.nc")
    assert result.best == "follows" and result.fits["follows"].data.external == ["metronome"]
    for arguments, message in [
        ([files[0]], "(--events)"),
        ([], "Give a recording"),
        ([*files, "--events", files[0]], "1 table for 2 recordings"),
        (["--events", files[0], "--table", files[0]], "overwrite an input"),
    ]:
        assert run("compare", arguments) == 2 and message in capsys.readouterr().err


def test_a_period_in_hours_overrides_a_files_band(table):
    Path("h.toml").write_text('[data]\nband = [1, 2]\ntime-unit = "h"\n[networks]\nx = "A -> B"')
    assert run("compare", [table], "--models h.toml --period 0.125 0.25 --save r.nc") == 0
    data = bo.load("r.nc").fits["x"].data
    assert (data.band, data.time_unit) == ((4, 8), "h")


@pytest.mark.parametrize("stage", ["compare", "judged"])
def test_ctrl_c_as_a_kernel_returns_is_no_internal_error(table, monkeypatch, stage):
    def as_numba_does(*_, **__):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(bo if stage == "compare" else _judging, stage, as_numba_does)
    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    assert run("compare", [table], "--band 4 8 --table never.csv") == 130
    assert not Path("never.csv").exists()
