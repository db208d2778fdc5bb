"""Reading a study as it lies on disk, and taking some of its trials."""

from itertools import product

import mne
import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.io._study_files import study_files
from tests.studies import RATE, signals, write_csv, write_run, write_study
from tests.support import recording

BAND, PLAIN = (4, 8), {"orthogonalize": False}


def events(onsets, **columns):
    return pd.DataFrame({"onset": onsets, "duration": 0, "trial_type": "go", **columns})


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


def test_tasks_become_conditions_with_the_samples_of_their_own_files(root):
    subjects = bo.extract_group(root, BAND, task=["rest", "count"], **PLAIN)
    assert len(subjects) == 6 and not subjects.warnings
    data = subjects["sub-02"]
    for task in ("rest", "count"):
        alone = bo.extract_phases(next(root.glob(f"sub-02/*/*{task}*.vhdr")), BAND, **PLAIN)
        joined = np.concatenate(data[task].phases.values, axis=-1)
        length = min(np.isfinite(joined[0]).sum(), alone.phases.shape[-1])
        assert length > 0.95 * alone.phases.shape[-1]
        np.testing.assert_allclose(
            np.exp(1j * joined[:, :length]), np.exp(1j * alone.phases[0, :, :length]), atol=0.02
        )
    assert list(subjects.covariates) == ["age", "hand", "iq"]
    cropped = bo.extract_group(root, BAND, window=(5, 30), **PLAIN)["sub-02"].phases
    assert int(cropped.count()) == 2 * 3 * 25 * RATE
    quality = subjects.quality.loc["sub-02"]
    assert quality["conditions"] == "rest (9), count (6)"
    assert quality["peak_frequency"] == pytest.approx(6.1, abs=0.3)


def test_the_first_task_is_the_baseline_and_the_table_gives_the_covariates(root):
    subjects = bo.extract_group(root, BAND, task=["rest", "count"], regions=["A", "B"], **PLAIN)
    group = bo.search_group(subjects, "task")
    assert group.effects.loc[0, ["contrast", "finding"]].tolist() == ["count − rest", "stronger"]
    assert list(group.covariates) == ["age"]
    assert bo.search_group(subjects, covariates="iq").failed == {
        "sub-01": "The table of participants gives no 'iq'."
    }


def test_a_pattern_names_the_subject_and_may_rename_the_tasks(tmp_path):
    for subject, task in np.ndindex(3, 3):
        write_csv(tmp_path / f"Subject[{subject:02}]_{task}.csv", signals(0.5, 3 * subject + task))
    (tmp_path / "participants.tsv").write_text("id\tage\nSubject2\t40\nSubject0\t20\n")
    pattern = tmp_path / "Subject[{subject}]_{task}.csv"
    subjects = bo.extract_group(pattern, BAND, task={2: "rest", "0": "count"}, **PLAIN)
    assert list(subjects) == ["00", "01", "02"]
    assert list(subjects["01"].metadata["task"].unique()) == ["rest", "count"]
    np.testing.assert_array_equal(subjects.covariates["age"], [20, np.nan, 40])
    with pytest.raises(bo.InputError, match=r"Task '7' is not in .* It has: 0, 1, 2"):
        bo.extract_group(pattern, BAND, task=7)
    with pytest.raises(bo.InputError, match="No file matches"):
        bo.extract_group(tmp_path / "S{subject}.edf", BAND)


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        (["P1_a", "P1_b", "P2_a", "P2_b"], "P{subject}_{task}.csv"),
        (["a_sub1", "b_sub1", "a_sub2"], "{task}_sub{subject}.csv"),
        (["control_1", "control_2", "patient_1"], None),
        (["P1_a", "P2_b"], None),
    ],
)
def test_files_that_look_like_one_subjects_bring_a_warning_with_their_pattern(
    tmp_path, names, pattern
):
    files = [write_csv(tmp_path / f"{x}.csv", signals(0, k, 12)) for k, x in enumerate(names)]
    warnings = [x for x in bo.extract_group(files, BAND).warnings if "same subject" in x]
    assert [str(tmp_path / pattern) in x for x in warnings] == [True] * bool(pattern)


def test_runs_are_cut_at_their_own_events_with_all_their_columns(tmp_path):
    first = events([5, 10, 15], response_time=[0.4, np.nan, 0.6], condition=list("xyx"))
    second = events([7, 20], response_time=[0.7, 0.8], trial_type=["go", "stop"])
    files = [
        write_run(
            tmp_path, "sub-01", f"task-a_run-{k:02}", signals(0.5, k, 20 + k), x, bad="C" * (k > 2)
        )
        for k, x in {2: first, 10: second}.items()
    ]
    options = {"trials_at": ["go", "stop"], "window": (0, 2), **PLAIN}
    subjects = bo.extract_group(tmp_path, BAND, **options)
    data, alone = subjects["sub-01"], bo.extract_phases(files[1], BAND, **options)
    np.testing.assert_allclose(data[3:].phases, alone.phases, atol=1e-3)
    np.testing.assert_array_equal(data.metadata["response_time"], [0.4, np.nan, 0.6, 0.7, 0.8])
    assert data.metadata["run"].tolist() == ["02"] * 3 + ["10"] * 2
    assert data.metadata["event_condition"][:3].tolist() == list("xyx")
    assert subjects.quality["bad_channels"].tolist() == ["C"]
    assert alone.conditions.tolist() == ["go", "stop"] and "response_time" in alone.metadata
    assert (
        len(
            bo.extract_group(tmp_path, BAND, run=2, **options | {"trials_at": True})[
                "sub-01"
            ].metadata
        )
        == 3
    )


def test_one_covariate_is_kept_beside_the_labels():
    table = pd.concat(
        pd.DataFrame(signals(0, k, 4).T, columns=list("ABC")).assign(
            trial=k, condition="ab"[k % 2], rt=k / 10, time=np.arange(4 * RATE) / RATE
        )
        for k in range(4)
    )
    data = bo.extract_phases(table, BAND, regions=["A", "B"], conditions="condition")
    assert data.metadata["rt"].tolist() == [0, 0.1, 0.2, 0.3]
    assert data.conditions.tolist() == list("abab")


def test_a_damaged_file_a_missing_task_or_a_bad_channel_costs_only_its_own_part(tmp_path):
    write_study(tmp_path)
    next(tmp_path.glob("sub-01/eeg/*rest*.vhdr")).write_text("broken")
    for file in tmp_path.glob("sub-02/eeg/*count*"):
        file.unlink()
    write_run(tmp_path, "sub-03", "task-rest", signals(0.25, 4, 60), bad="C")
    subjects = bo.extract_group(
        tmp_path, BAND, task=["rest", "count"], regions=list("ABC"), **PLAIN
    )
    assert subjects["sub-03"].regions == ["A", "B"]
    group = bo.search_group(subjects, "task", covariates=[])
    assert list(group.failed) == ["sub-01", "sub-02"] and len(group.covariates) == 4
    assert (
        "sub-01_task-rest_eeg.vhdr" in group.failed["sub-01"] and "count" in group.failed["sub-02"]
    )
    with pytest.raises(bo.InputError, match="No subject has the region 'D'"):
        bo.extract_group(tmp_path, BAND, regions=list("ABD"))
    with pytest.raises(bo.InputError, match="Did you mean 'window'"):
        bo.extract_group(tmp_path, BAND, windows=(0, 1))


def test_objects_by_subject_and_task_with_each_subjects_own_peak():
    def raw(frequency, seed, rate=RATE):
        info = mne.create_info(list("ABC"), rate, "eeg")
        return mne.io.RawArray(signals(0.3, seed, frequency=frequency), info, verbose="error")

    study = {
        name: {"rest": raw(x, 0), "task": [raw(x, 1), raw(x, 2)]}
        for name, x in {"slow": 5, "fast": 7}.items()
    }
    study["odd"] = [raw(6, 0), raw(6, 1, 2 * RATE)]
    subjects = bo.extract_group(study, BAND, own_peak=True, **PLAIN)
    np.testing.assert_allclose(
        [subjects[x].band for x in subjects], [[3.1, 7.1], [5.1, 9.1]], atol=0.25
    )
    assert "different sampling rates" in subjects.failed["odd"]


def test_trials_are_chosen_as_in_numpy_or_by_label():
    data = bo.extract_phases(bo.simulate.working_memory(4), BAND, stimuli={"cue": (0, 0.1)})
    memory = (data.conditions == "memory").to_numpy()
    for choice in ("memory", memory, np.flatnonzero(memory), pd.Series(memory)):
        np.testing.assert_array_equal(data[choice].phases, data.phases[memory])
        assert data[choice].conditions.tolist() == ["memory"] * 4
    np.testing.assert_array_equal(data[-1].amplitudes[0], data.amplitudes[-1])
    assert bo.fit(bo.Network("Occ -> MTL", reset_by="cue"), data[::2]).converged
    for choice in (8, [True, False], slice(0, 0), 0.5, "memroy"):
        with pytest.raises(bo.InputError):
            data[choice]


def test_a_first_look_at_a_group_gives_one_band_and_who_stands_out(tmp_path):
    write_study(tmp_path)
    noise = np.random.default_rng(0).normal(size=(2, 3, 60 * RATE))
    for task, values in zip(("rest", "count"), noise, strict=True):
        write_run(tmp_path, "sub-02", f"task-{task}", 0.1 * values)
    write_run(tmp_path, "sub-07", "task-rest", 30 * signals(0.3, 9, 60), bad="C")
    look = bo.inspect(tmp_path)
    assert look.band[0] < 6 < look.band[1] and "--modulated-by task" in look.command
    odd = look.subjects["stands_out"].loc[lambda x: x != ""]
    assert list(odd.index) == ["sub-02", "sub-07"] and "no peak" in odd["sub-02"]
    assert "lacks C, the task count" in odd["sub-07"] and "louder" in odd["sub-07"]
    look.report(tmp_path / "look.html")
    assert "no peak near the band" in (tmp_path / "look.html").read_text()


def test_a_real_subjects_two_files_as_published_are_one_subject():
    pattern = recording("arithmetic") / "original" / "Subject{subject}_{task}.edf"
    tasks = {1: "rest", 2: "arithmetic"}
    (data,) = bo.extract_group(pattern, (8, 13), task=tasks, regions=["O1", "Fz"]).values()
    counts = data.metadata["task"].value_counts()
    assert counts["rest"] == pytest.approx(3 * counts["arithmetic"], rel=0.1)


@pytest.mark.parametrize(
    ("subjects", "tasks"),
    [(["P_1", "P_2", "P_3"], ["a", "b"]), (["1", "2"], ["eyes_open", "eyes_shut", "go"])],
)
def test_a_field_may_hold_the_mark_that_separates_the_fields(tmp_path, subjects, tasks):
    for subject, task in product(subjects, tasks):
        (tmp_path / f"{subject}_{task}.edf").touch()
    found = study_files(tmp_path / "{subject}_{task}.edf", {}).subjects
    assert {x: [run.labels["task"] for run in found[x]] for x in found} == dict.fromkeys(
        subjects, tasks
    )
