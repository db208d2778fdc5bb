import json
import struct as binary
import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import bayesosc as bo
from bayesosc.cli import main
from bayesosc.io._readers import READERS
from bayesosc.io.formats._mne_suffixes import MNE_SUFFIXES
from tests.io.made import (
    RATE,
    assert_proportional,
    assert_same_phases,
    phases,
    read,
    struct,
    waves,
    write_edf,
)  # fmt: skip

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
mne.set_log_level("error")


def records(seconds=40, names="AB"):
    rows = waves(seconds, 9 + np.arange(len(names)))
    return dict(zip(names, rows.reshape(len(names), seconds, RATE), strict=True))


def test_every_suffix_that_mne_reads_has_a_reader():
    from mne.io._read_raw import _get_supported

    ours = {suffix for reader in READERS for suffix in reader.suffixes}
    assert (
        set(_get_supported()) - set(MNE_SUFFIXES)
        == {".mat", ".txt", ".dat", ".asc", ".data"}
        < ours
    )


def test_a_table_with_a_suffix_that_mne_shares_is_a_table_and_a_lone_part_says_so(tmp_path):
    for name in ("x.asc", "x.data"):
        np.savetxt(tmp_path / name, waves().T, header="A B", comments="")
        assert phases(tmp_path / name, sfreq=RATE).regions == ["A", "B"]
    (tmp_path / "x.eeg").write_bytes(bytes(100))
    with pytest.raises(bo.InputError, match=r"put 'x\.vhdr' beside it"):
        read(tmp_path / "x.eeg")


def test_a_pause_in_edf_is_a_gap_and_its_events_keep_their_samples(tmp_path):
    starts, marked = [k + 10 * (k >= 20) for k in range(40)], [5, 10, 22, 27, 35]
    file = write_edf(tmp_path / "x.edf", records(), starts, [(k, "gö") for k in marked])
    found, joined = read(file), waves(40, (9, 10))
    assert found.markers == tuple((starts[k], "gö") for k in marked)
    assert np.isnan(found.values[0, 0]).nonzero()[0].tolist() == list(range(20 * RATE, 30 * RATE))
    expected = phases(joined, sfreq=RATE, trials_at=marked, window=(0, 1))
    assert_same_phases(phases(file, trials_at=["gö"], window=(0, 1)), expected)
    opened = read(mne.io.read_raw_edf(file))
    assert np.isnan(opened.values[0, 0, 20 * RATE]) and "Give the file's path" in str(
        opened.notes[0]
    )


def test_a_pause_too_long_to_hold_is_refused(tmp_path):
    with pytest.raises(bo.InputError, match="With its pauses"):
        read(write_edf(tmp_path / "x.edf", records(2), [0, 10**7]))


@pytest.mark.parametrize("opened", [False, True])
def test_a_band_above_a_slow_channels_nyquist_frequency_is_refused(tmp_path, opened):
    slow = {"A": records()["A"], "Breath": waves(40, [0.3], 10).reshape(40, 10)}
    file = write_edf(tmp_path / "x.edf", slow)
    source = mne.io.read_raw_edf(file, preload=True) if opened else file
    with pytest.raises(bo.InputError, match=r"'Lung' .* only 10 Hz"):
        phases(source, regions=["A", "Lung"], channels={"Lung": "Breath"})
    assert phases(source, {"A": (8, 12), "Breath": (0.1, 0.5)}).sfreq == RATE


@pytest.mark.parametrize("first", ["", "Mk1=New Segment,,1,1,0\n"])
def test_a_new_segment_in_brainvision_is_a_break(tmp_path, first):
    pytest.importorskip("pybv").write_brainvision(
        data=1e-5 * waves(), sfreq=RATE, ch_names=["A", "B"], fname_base="x", folder_out=tmp_path
    )
    with (tmp_path / "x.vmrk").open("a") as stream:
        stream.write(first + "Mk2=New Segment,,2001,1,0,20200101120000000000\n")
    found = read(tmp_path / "x.eeg")
    assert np.isnan(found.values[0, 0]).nonzero()[0].tolist() == [2000] and not found.markers


def test_a_jump_of_ctfs_clock_is_a_break():
    clock = np.arange(20 * RATE) / RATE + 100 * (np.arange(20 * RATE) >= 1500)
    info = mne.create_info(["A", "B", "SCLK01-177"], RATE, ["mag", "mag", "misc"])
    found = read(mne.io.RawArray(np.vstack([waves(), clock]), info))
    assert np.isnan(found.values[0, 0]).nonzero()[0].tolist() == [1500]


def write_cnt(file, samples, declared=0, block=1):
    header = bytearray(900 + 75 * 2)
    header[:11], header[225:233], header[235:243] = b"Version 3.0", b"01/01/20", b"12:00:00"
    end = len(header) + samples.nbytes
    fields = [(370, "<H", 2), (376, "<H", RATE), (864, "<i", declared), (886, "<i", end)]
    for k, start in enumerate((900, 975)):
        fields += [(start, "<B", b"AB"[k]), (start + 19, "<f", 1.0 + k), (start + 23, "<f", 2.0)]
        fields += [(start + 59, "<f", 1.0), (start + 71, "<f", 1.0)]
    for at, form, value in [*fields, (894, "<i", block)]:
        binary.pack_into(form, header, at, value)
    file.write_bytes(header + samples.tobytes() + binary.pack("<Bii", 2, 0, 0))
    return file


@pytest.mark.parametrize("declared", [0, 20 * RATE, 21 * RATE])
@pytest.mark.parametrize(("kind", "size"), [("<i2", 16000), ("<i4", 16000), ("<i4", 4e6)])
def test_neuroscans_two_widths_are_told_apart(tmp_path, kind, size, declared):
    file = write_cnt(tmp_path / "x.cnt", (size * waves().T).astype(kind), declared)
    if declared > 20 * RATE and not mne.utils.check_version("mne", "1.12"):
        with pytest.raises(bo.InputError, match="Upgrade MNE"):
            read(file)
    else:
        assert_proportional(read(file).values[0], waves())


@pytest.mark.parametrize("true_block", [1, 8])
def test_neuroscans_blocks_are_believed_only_where_the_samples_bear_them_out(tmp_path, true_block):
    blocks = (16000 * waves()).astype("<i2").reshape(2, -1, true_block).swapaxes(0, 1)
    file = write_cnt(tmp_path / "x.cnt", blocks, block=16)
    assert_proportional(read(file).values[0], waves())
    file.write_bytes(file.read_bytes()[:5000])
    with pytest.raises(bo.InputError, match="truncated"):
        read(file)


def test_eeglab_epochs_take_the_event_at_zero_and_its_fields(tmp_path):
    labels, events, epochs = ["left", "left", "right", "left", "right", "right"], [], []
    for k, label in enumerate(labels):
        events += [(label, 300 * k + 101, k + 1, k % 3), ("next", 300 * k + 251, k + 1, 9)]
        inside = np.array([label, "next"], object), np.array([0.0, 1500.0], object)
        epochs.append((np.array([2 * k + 1, 2 * k + 2]), *inside))
    eeg = {
        "data": waves(18, rate=100).reshape(2, 6, 300).transpose(0, 2, 1),
        "chanlocs": struct([("A",), ("B",)], "labels"),
        "event": struct(events, "type", "latency", "epoch", "load"),
        "epoch": struct(epochs, "event", "eventtype", "eventlatency"),
    } | {"nbchan": 2, "trials": 6, "pnts": 300, "srate": 100.0, "xmin": -1.0, "xmax": 1.99}
    savemat(tmp_path / "x.set", {"EEG": eeg}, appendmat=False)
    table = phases(tmp_path / "x.set", window=(0, 1)).conditions
    assert table.to_dict("list") == {"load": [0, 1, 2] * 2, "condition": labels}


def test_a_missing_library_or_part_or_a_wrong_kind_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / "x.cnt").write_bytes(b"RIFF" + bytes(900))
    with pytest.raises(bo.InputError, match="'ant' extra"):
        read(tmp_path / "x.cnt")
    mne.EvokedArray(waves(), mne.create_info(2, RATE, "eeg")).save(tmp_path / "x-ave.fif")
    with pytest.raises(bo.InputError, match="holds MNE's evoked"):
        read(tmp_path / "x-ave.fif")


def bids_subject(root, name, task="go"):
    folder = root / name / "eeg"
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text('{"Name": "x", "BIDSVersion": "1.9.0"}')
    stem = f"{name}_task-{task}_"
    (folder / f"{stem}channels.tsv").write_text(
        "name\ttype\tunits\tstatus\nA\tEEG\tuV\tgood\nB\tEEG\tuV\tn/a\nC\tEEG\tuV\tbad\nD\tECG\tuV\tgood\n"
    )
    (folder / f"{stem}events.tsv").write_text(
        "onset\tduration\ttrial_type\n5\t0\tgo\n10\tn/a\tstop\n12\t1\tBAD_move\n15\t0\tgo\n"
    )
    return write_edf(folder / f"{stem}eeg.edf", records(20, "ABCD"))


def test_bids_sidecars_give_what_mne_bids_reads(tmp_path):
    file = bids_subject(tmp_path, "sub-01")
    mne_bids = pytest.importorskip("mne_bids")
    path = mne_bids.get_bids_path_from_fname(file)
    expected = read(mne_bids.read_raw_bids(path))
    assert expected.regions == ("A", "B") and len(expected.markers) == 3
    for found in map(read, (file, path, tmp_path)):
        assert (found.regions, found.markers) == (expected.regions, expected.markers)
        np.testing.assert_array_equal(found.values, expected.values)


def test_a_trial_type_with_several_values_is_split_as_in_mne_bids(tmp_path):
    file, mne_bids = bids_subject(tmp_path, "sub-01"), pytest.importorskip("mne_bids")
    file.with_name("sub-01_task-go_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n2\t0\tcue\t1\n5\t0\tcue\t2\n8\t0\tpress\t3\n"
    )
    other = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(file)).annotations
    assert read(file).markers == tuple(zip(other.onset, other.description, strict=True))
    for names, times in ((["cue"], [2.0, 5.0]), (["2", "3"], [5.0, 8.0]), (["press"], [8.0])):
        found, expected = (phases(file, trials_at=x, window=(0, 1)) for x in (names, times))
        assert_same_phases(found, expected)


def test_a_sidecar_is_inherited_only_by_the_files_that_it_names(tmp_path):
    file = bids_subject(tmp_path, "sub-01")
    events = file.with_name("sub-01_task-go_events.tsv")
    events = events.rename(tmp_path / "task-go_events.tsv")
    assert len(read(file).markers) == 3
    events.rename(tmp_path / "task-rest_events.tsv")
    assert not read(file).markers


def test_the_command_takes_a_dataset_as_a_group_with_its_participants(tmp_path, capsys):
    names = [f"sub-0{k}" for k in range(4)]
    for name in names:
        bids_subject(tmp_path, name)
    people = {"participant_id": names, "hand": "R", "iq": ["n/a", 1, 2, 3], "group": list("abab")}
    pd.DataFrame(people).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    command = ["compare", str(tmp_path), "--band", "8", "12", "--model", "uncoupled"]
    assert main([*command, "--save", str(tmp_path / "x.nc")]) == 0
    study = bo.load(tmp_path / "x.nc")
    assert list(study.subjects) == names and study.covariates.to_dict("list") == {
        "group": list("abab")
    }
    bids_subject(tmp_path, "sub-01", "go_proc-clean")
    assert main(command) != 0
    assert "sub-{subject}/eeg/sub-{subject}_task-{task}_eeg.edf" in capsys.readouterr().err


def test_a_physiology_file_has_the_events_of_its_run(tmp_path):
    stem = tmp_path / "sub-01_task-go"
    np.savetxt(f"{stem}_physio.tsv.gz", waves().T, delimiter="\t")
    facts = {"Columns": ["A", "B"], "SamplingFrequency": RATE, "StartTime": -2}
    Path(f"{stem}_physio.json").write_text(json.dumps(facts))
    Path(f"{stem}_events.tsv").write_text("onset\tduration\ttrial_type\n5\t0\tgo\n8\t1\tbad\n")
    found = read(f"{stem}_physio.tsv.gz")
    assert found.markers == ((5, "go"),)
    assert np.isnan(found.values[0, 0]).nonzero()[0].tolist() == list(range(10 * RATE, 11 * RATE))


def test_edf_records_that_overlap_are_refused_and_twin_names_keep_their_rates(tmp_path):
    starts = [k - 3 * (k >= 10) for k in range(20)]
    with pytest.raises(bo.InputError, match="record 11 starts before"):
        read(write_edf(tmp_path / "x.edf", records(20), starts))
    twins = {"EMG": records()["A"], "EMG ": records()["B"][:, ::20]}
    with pytest.raises(bo.InputError, match=r"'EMG-1' .* only 10 Hz"):
        phases(write_edf(tmp_path / "x.edf", twins))


def test_eeglabs_numeric_types_answer_to_their_codes_and_minus_99_is_a_break(tmp_path):
    events = struct(
        [(1.0, 401.0), (2.0, 1001.0), (-99.0, 2001.0), (1.0, 3001.0)], "type", "latency"
    )
    eeg = {"data": waves(), "chanlocs": struct([("A",), ("B",)], "labels"), "event": events}
    eeg |= {"nbchan": 2, "trials": 1, "pnts": 20 * RATE, "srate": float(RATE), "xmin": 0.0}
    savemat(tmp_path / "x.set", {"EEG": eeg}, appendmat=False)
    assert np.isnan(read(tmp_path / "x.set").values[0, 0]).nonzero()[0].tolist() == [2000]
    expected = phases(waves(), sfreq=RATE, trials_at=[2.0, 15.0], window=(0, 1))
    assert_same_phases(phases(tmp_path / "x.set", trials_at=["1"], window=(0, 1)), expected)
