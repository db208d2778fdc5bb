"""`bayesosc run`, and the command on a study's folder."""

import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from html import escape
from multiprocessing import get_context

import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.analysis import _workers
from bayesosc.analysis.arrows import _pooling
from bayesosc.cli import main
from bayesosc.cli._study_file import read_study_file
from bayesosc.cli._workers import executor_for
from tests.studies import signals, write_csv, write_study
from tests.support import FORWARD, ROOT

STUDY = """# <b>theta</b>
[data]
files = "bids"
task = ["rest", "count"]
regions = ["A", "B"]
orthogonalize = false

[bands]
theta = [4, 8]

[effects]
modulated_by = "task"
covariates = ["age"]
"""
TABLES = [f"theta-{x}.csv" for x in ("pairs", "effects", "strengths", "quality")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_study(folder / "bids")
    assert run(folder, STUDY) == 0
    return folder


def run(folder, text, *flags):
    (folder / "study.toml").write_text(text)
    return main(["run", str(folder / "study.toml"), *flags])


def tables(folder):
    return [(folder / name).read_text() for name in TABLES]


def test_a_file_goes_from_the_folder_to_a_report_that_prints_it(folder):
    effects = pd.read_csv(folder / "results" / "theta-effects.csv")
    assert effects.loc[0, ["edge", "contrast", "finding"]].tolist() == [
        "A->B",
        "count − rest",
        "stronger",
    ]
    page = (folder / "results" / "theta.html").read_text()
    assert re.findall("^<h2>(.*)</h2>", page, re.M)[:2] == ["Findings", "Effects"]
    assert escape("# <b>theta</b>\n[data]") in page and "We analysed 6 subjects" in page
    assert main(["report", str(folder / "results" / "theta.nc"), str(folder / "again.html")]) == 0
    assert (folder / "again.html").read_text() == page


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("covariates", "covariats", "Did you mean 'covariates'"),
        ("[effects]", "[efects]", "Did you mean 'effects'"),
        ("[bands]", 'baseline = "rest"\n[bands]', "'baseline' belongs under [effects]"),
        ('"age"', '"agee"', "Did you mean 'age'"),
        ('"count"', '"cuont"', "Did you mean 'count'"),
        ("theta = [4, 8]", "theta = [8, 4]", "lower end first"),
        ("theta =", '"../theta" =', "cannot name its output files"),
    ],
)
def test_a_slip_is_refused_before_any_work(folder, capsys, old, new, message):
    assert run(folder, STUDY.replace(old, new) + '[output]\nfolder = "never"') == 2
    assert message in capsys.readouterr().err and not (folder / "never").exists()


def test_bands_share_the_error_rate_and_one_that_fails_costs_no_other(folder, capsys):
    text = STUDY.replace("theta = [", "gamma = [30, 40]\ntheta = [") + '[output]\nfolder = "two"'
    assert run(folder, text) == 2 and "In the band 'gamma'" in capsys.readouterr().err
    one, two = (bo.load(folder / x / "theta.nc").effects for x in ("results", "two"))
    seen = [float(re.search(r"about ([\d.]+)", x["reason"][2])[1]) for x in (one, two)]
    assert seen[0] < seen[1] and "over 2 bands" in (folder / "two" / "theta.html").read_text()


def test_hypotheses_keep_no_copy_of_the_data_in_the_cache_and_one_in_the_result(folder):
    text = STUDY + '[networks]\nnone = ""\nforward = "A -> B"\n[output]\nfolder = "ranked"'
    assert run(folder, text) == 0
    group = bo.load(folder / "ranked" / "theta.nc")
    assert group.best == "forward" and group.effects["finding"][0] == "stronger"
    size = sum(x.data.phases.nbytes + x.data.amplitudes.nbytes for x in group.subjects.values())
    assert sum(x.stat().st_size for x in (folder / "ranked" / "cache").iterdir()) < size
    assert (folder / "ranked" / "theta.nc").stat().st_size < 3 * size  # these data are tiny


@pytest.mark.slow
def test_killed_halfway_and_started_again_it_gives_the_same(folder, monkeypatch):
    (folder / "killed.toml").write_text(STUDY + '[output]\nfolder = "killed"')
    process = subprocess.Popen([sys.executable, "-m", "bayesosc", "run", folder / "killed.toml"])
    while len(list(folder.glob("killed/cache/*.json"))) < 7 and process.poll() is None:
        time.sleep(0.005)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    monkeypatch.setattr(_pooling, "survey", None)  # those are done, and must not be repeated
    assert main(["run", str(folder / "killed.toml")]) == 0
    assert tables(folder / "killed") == tables(folder / "results")


def local_cluster(workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        scheduler_port=0, dashboard_address=None,
    )  # fmt: skip


def test_on_a_cluster_it_gives_the_same_and_sends_each_subject_once(folder):
    with local_cluster(1) as cluster:
        text = STUDY + '[output]\nfolder = "far"'
        assert run(folder, text, "--scheduler", cluster.scheduler_address) == 0
        sent = {x.key for x in cluster.scheduler.transition_log if "same" in str(x.key)}
    assert len(sent) == 6 and tables(folder / "far") == tables(folder / "results")


def test_an_empty_cluster_is_said_to_be_so_and_a_result_outlives_its_cluster(monkeypatch):
    monkeypatch.setattr(_workers, "_GRACE", 0)
    data = bo.simulate.phases(FORWARD, 12, 1, 20, diffusion=0.5)
    expected = bo.compare(bo.motifs(data), data)
    with local_cluster(0) as cluster, cluster.get_client() as client:
        executor = client.get_executor()
        with pytest.warns(UserWarning, match="has no workers"):
            result = bo.compare(bo.motifs(data), data, executor=executor)
    pd.testing.assert_frame_equal(result.arrows, expected.arrows)


def test_only_the_work_that_kills_its_worker_is_lost():
    work = {k: ("__import__('os')._exit(9)" if k == 1 else f"{k} ** 2",) for k in range(4)}
    with executor_for(2, None) as pool:
        found = dict(_workers.as_finished(pool, eval, work))
    assert isinstance(found.pop(1), _workers.WorkerDied) and found == {0: 0, 2: 4, 3: 9}
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(bo.InputError, match="Start another"),
    ):
        list(_workers.as_finished(pool, os._exit, {0: (9,)}))


def test_a_subject_who_kills_a_worker_is_named_and_the_rest_go_on(monkeypatch):
    subjects = {
        f"s{k}": bo.simulate.phases(FORWARD, 12, 1, 20, diffusion=0.5, seed=k) for k in range(5)
    }
    examine = _pooling.examine
    monkeypatch.setattr(
        _pooling,
        "examine",
        lambda data, *rest: (
            _workers.WorkerDied("Killed.") if data is subjects["s2"] else examine(data, *rest)
        ),
    )
    ages = pd.DataFrame({"age": [20, 31, 45, 52, 60]}, list(subjects))
    group = bo.search_group(subjects, covariates=ages)
    assert group.failed == {"s2": "Killed."} and "s2" not in set(group.strengths["subject"])
    assert len(group.effects) == 2 and "4 of 4 subjects" in group.verdict


def test_a_groups_regions_do_not_depend_on_its_first_file(tmp_path, capsys):
    files = [
        str(write_csv(tmp_path / f"s{k}.csv", signals(0.5, k, 20)[: 2 + (k > 0)])) for k in range(3)
    ]
    assert main(["compare", *files, "--band", "4", "8", "--no-orthogonalize"]) == 0
    assert "Subject 's0' was left out. Region 'C'" in capsys.readouterr().out


def test_compare_takes_a_pattern_and_writes_the_effects(folder):
    pattern = folder / "bids" / "sub-{subject}" / "eeg" / "*_task-{task}_eeg.vhdr"
    flags = "--band 4 8 --regions A B --no-orthogonalize --modulated-by task --no-covariates"
    flags += " --task rest count"
    assert main(["compare", str(pattern), *flags.split(), "--effects", str(folder / "e.csv")]) == 0
    assert pd.read_csv(folder / "e.csv").loc[0, ["contrast", "finding"]].tolist() == [
        "count − rest",
        "stronger",
    ]


@pytest.mark.slow
def test_the_demo_study_finds_its_own_truth(tmp_path):
    assert main(["demo", "--study", str(tmp_path)]) == 0
    group = bo.load(tmp_path / "results" / "alpha.nc")
    senders = group.pairs.query("finding in ('drives', 'leads', 'mutual')")
    assert senders[["source", "target"]].to_numpy().tolist() == [
        ["left occipital", "right central"]
    ]
    found = group.effects.query("finding != 'none'")
    assert found[["effect", "finding"]].to_numpy().tolist() == [
        ["task", "stronger"],
        ["age", "weaker"],
    ]


def test_the_demo_study_overwrites_nothing(folder, capsys):
    assert main(["demo", "--study", str(folder)]) == 2
    assert "holds other files" in capsys.readouterr().err


def test_the_example_is_a_sound_study_file():
    study = read_study_file(ROOT / "models" / "study.toml")
    assert study.options == {"alpha": {"sources": "auto", "band": [8, 13]}}
