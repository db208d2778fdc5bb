"""What a file says that its channels are, and how they were filtered."""

import json
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

import bayesosc as bo
from tests.io.made import (
    RATE,
    assert_proportional,
    cells,
    codes,
    mat,
    missing,
    phases,
    read,
    struct,
    waves,
    write_edf,
    write_xdf,
    xdf_stream,
)

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
mne.set_log_level("error")


def rows(count):
    return waves(6, np.linspace(9, 11, count))


def edf(file, labels, **options):
    records = rows(len(labels)).reshape(len(labels), -1, RATE)
    return write_edf(file, dict(zip(labels, records, strict=True)), **options)


def tsv(file, *lines):
    file.write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))


@pytest.mark.parametrize(
    ("labels", "kept"),
    [
        (["EEG O1", "EEG Fz", "ECG ECG"], 2),
        (["EEG Fpz-Cz", "EOG horizontal", "Resp oro-nasal", "Temp rectal", "Event marker"], 1),
        (["EEG FP1-REF", "EEG T3-REF", "EEG EKG1-REF"], 2),
        (["C3", "VEOG", "Chin EMG", "SaO2"], 1),
        (["ACC1", "TEMP1", "LOC2", "EKG"], 3),
        (["ECG", "Belt"], 2),
        (["ECG II", "Resp chest", "Pleth"], 3),
    ],
)
def test_a_label_that_names_another_kind_of_signal_is_no_brain_region(tmp_path, labels, kept):
    file = edf(tmp_path / "x.edf", labels)
    for found in (read(file), read(mne.io.read_raw_edf(file))):
        assert found.regions == tuple(labels[:kept])
        assert all(label in str(found.notes[0]) for label in labels[kept:])
    assert_proportional(read(file, labels[-1:]).values[0], rows(len(labels))[-1:])


@pytest.mark.parametrize("spelling", ["EEG {}", "{}..", "EEG {}-REF", "{}-A2", "POL {}"])
def test_an_electrode_is_found_whatever_the_recorder_put_around_it(tmp_path, spelling):
    file = edf(tmp_path / "x.edf", [spelling.format(x) for x in ("FZ", "O1", "O10")])
    found = read(file, ["O1", "Fz"])
    assert found.regions == ("O1", "Fz")
    assert_proportional(found.values[0], rows(3)[[1, 0]])


def test_a_short_name_is_never_a_guess_between_labels_or_half_of_a_bipolar_one(tmp_path):
    file = edf(tmp_path / "x.edf", ["EOG Left", "EMG Left", "O1-P3"])
    with pytest.raises(bo.InputError, match="Name one of: EOG Left, EMG Left"):
        read(file, ["Left"])
    with pytest.raises(bo.InputError, match="'O1' is not in the recording"):
        read(file, ["O1"])


def test_a_marker_channel_that_mne_takes_for_eeg_gives_events(tmp_path):
    line = np.zeros((6, RATE))
    line[2, :10], line[4, :10] = 3 / 16000, 7 / 16000
    found = read(write_edf(tmp_path / "x.edf", {"A": rows(1).reshape(6, -1), "Marker": line}))
    assert (found.regions, found.markers) == (("A",), ((2, "3"), (4, "7")))


def test_every_type_of_bids_is_heeded(tmp_path):
    others = "EYEGAZE PUPIL ADC DAC PD OTHER MISC REF SYSCLOCK AUDIO GSR HLU MEGREFMAG ACCEL"
    types = ["EEG", "SEEG", "n/a", *others.split()]
    names = [f"c{k}" for k in range(len(types))]
    file = edf(tmp_path / "sub-01_task-go_eeg.edf", [f"EEG {x}" for x in names])
    tsv(tmp_path / "sub-01_task-go_channels.tsv", ("name", "type"), *zip(names, types, strict=True))
    assert read(file).regions == ("EEG c0", "EEG c1", "EEG c2")


def nwb(file):
    pynwb = pytest.importorskip("pynwb")
    content = pynwb.NWBFile("x", "x", datetime(2020, 1, 1, tzinfo=UTC))
    for name, row in zip("ABC", rows(3), strict=True):
        content.add_acquisition(pynwb.TimeSeries(name=name, data=row, unit="V", rate=float(RATE)))
    with pynwb.NWBHDF5IO(file, "w") as target:
        target.write(content)


WRITERS = {
    "edf": lambda file: edf(file, "ABC"),
    "nwb": nwb,
    "npz": lambda file: np.savez(file, x=rows(3), fs=RATE, labels=list("ABC")),
    "csv": lambda file: np.savetxt(file, rows(3).T, header=f"fs={RATE}\nA B C"),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_sidecars_apply_whatever_the_format(tmp_path, suffix):
    WRITERS[suffix](file := tmp_path / f"sub-01_task-go_ieeg.{suffix}")
    tsv(
        tmp_path / "sub-01_task-go_channels.tsv",
        ("name", "type", "status", "low_cutoff", "high_cutoff"),
        ("A", "ECOG", "good", 1, 8), ("B", "ECOG", "bad", 1, 8), ("C", "ECG", "good", "n/a", "n/a"),
    )  # fmt: skip
    tsv(
        tmp_path / "sub-01_task-go_events.tsv",
        ("onset", "duration", "trial_type", "channel"),
        (1, 0, "go", "n/a"), (2, 0.1, "artifact", "A"), (4, 0.1, "BAD_pop", "B,C"),
    )  # fmt: skip
    facts = {"RecordingType": "epoched", "EpochLength": 3}
    (tmp_path / "sub-01_task-go_ieeg.json").write_text(json.dumps(facts))
    found = read(file)
    assert (found.regions, found.markers) == (("A",), ((1, "go"),))
    assert found.passbands["A"] == (1, 8) and codes(found) == ["bad_channels", "artefacts"]
    assert missing(found.values[0, 0]) == [*range(400, 420), 600]
    assert missing(read(file, ["C"]).values[0, 0]) == [600, *range(800, 820)]
    with pytest.raises(bo.InputError, match="'B' is marked bad"):
        read(file, ["A", "B"])


def test_a_bids_motion_table_takes_its_names_rate_and_clock_from_its_sidecars(tmp_path):
    stem, kept = "sub-01_task-walk_tracksys-imu_", np.r_[:500, 600:1200]
    table = np.column_stack([*rows(3), np.arange(1200) / RATE])[kept]
    np.savetxt(file := tmp_path / f"{stem}motion.tsv", table, "%.6f", "\t")
    (tmp_path / f"{stem}motion.json").write_text(json.dumps({"SamplingFrequency": RATE}))
    with pytest.raises(bo.InputError, match=rf"named in '{stem}channels\.tsv'"):
        read(file)
    tsv(
        tmp_path / f"{stem}channels.tsv",
        ("name", "type", "status"), ("left_x", "POS", "good"), ("lost", "POS", "bad"),
        ("right_x", "ACCEL", "good"), ("imu_latency", "LATENCY", "n/a"),
    )  # fmt: skip
    found = read(file)
    assert (found.regions, found.sfreq) == (("left_x", "right_x"), RATE)
    assert missing(found.values[0, 0]) == list(range(500, 600))
    np.testing.assert_allclose(found.values[0][:, kept], rows(3)[::2, kept], atol=1e-6)
    (tmp_path / f"{stem}motion.json").unlink()
    assert read(file).regions == found.regions


def test_the_types_of_eeglab_fieldtrip_and_arrays(tmp_path):
    types = cells("EEG", "HEOG", "EKG")
    eeg = {"data": rows(3), "srate": RATE, "nbchan": 3, "pnts": 1200, "trials": 1, "xmin": 0}
    eeg["chanlocs"] = struct(list(zip("ABC", types, strict=True)), "labels", "type")
    assert read(mat(tmp_path, EEG=eeg).rename(tmp_path / "x.set")).regions == ("A",)
    data = {"label": cells(*"CA"), "trial": cells(rows(2)), "time": cells(np.arange(1200) / RATE)}
    data["hdr"] = {"label": cells(*"ABC"), "chantype": cells("meggrad", "meggrad", "trigger")}
    np.testing.assert_array_equal(read(mat(tmp_path, data=data)).values[0], rows(2)[1:])
    lists = {"ch_names": list("ABC"), "ch_types": ["eeg", "eeg", "eog"], "bads": ["A"]}
    np.savez(tmp_path / "x.npz", x=rows(3), fs=RATE, **lists)
    np.testing.assert_array_equal(read(tmp_path / "x.npz").values[0], rows(3)[1:2])


def test_xdfs_types_tell_signals_from_markers(tmp_path):
    stamps, line = 5000 + np.arange(1200) / RATE, np.zeros((1200, 1))
    line[400:410] = 5
    file = write_xdf(
        tmp_path,
        xdf_stream(1, "Cap", RATE, {"A": "", "B": "EOG"}, stamps, rows(2).T, type="EEG"),
        xdf_stream(2, "Port", RATE, ["line"], stamps, line, type="Markers"),
        xdf_stream(3, "Keys", 0, "kt", [5003, 5004], np.array([[8.0, 1], [9, 1]]), type="Markers"),
    )
    found = read(file)
    assert found.regions == ("A",) and "no brain signals: B" in str(found.notes[0])
    assert [(round(time), name) for time, name in found.markers] == [(2, "5"), (3, "8"), (4, "9")]


def filter_warnings(source, band, **options):
    return [text for text in phases(source, band, **options).warnings if "cuts into" in text]


def test_a_band_beyond_an_earlier_filter_brings_a_warning_for_the_channels_that_had_it():
    raw = mne.io.RawArray(waves(), mne.create_info(["A", "belt"], RATE, ["eeg", "resp"]))
    raw.filter(4, 30)
    for source in (raw, mne.make_fixed_length_epochs(raw, 5)):
        assert "low-passed at 30 Hz (A)" in filter_warnings(source, (35, 45))[0]
    assert "high-passed at 4 Hz (left)" in filter_warnings(raw, (1, 3), channels={"left": "A"})[0]
    assert not filter_warnings(raw, (20, 31)) and not filter_warnings(raw, (1, 3), regions=["belt"])


def test_each_channel_of_an_edf_file_has_its_own_filters(tmp_path):
    filters = {"A": "HP:0.5Hz LP:35Hz N:50Hz", "B": "HP:10Hz LP:0.07kHz", "C": "HP:DC"}
    file = edf(tmp_path / "x.edf", "ABC", filters=filters)
    assert read(file).passbands == {"A": (0.5, 35), "B": (10, 70), "C": (0, np.inf)}
    refiltered = mne.io.read_raw_edf(file, preload=True).filter(20, None)
    assert read(refiltered).passbands == {"A": (20, 35), "B": (20, 70), "C": (20, np.inf)}


def test_fieldtrips_filters_are_found_in_its_history(tmp_path):
    first = {"bpfilter": "yes", "bpfreq": [1.0, 40.0], "hpfilter": "no", "hpfreq": 9.0}
    data = {"label": cells(*"AB"), "trial": cells(rows(2)), "time": cells(np.arange(1200) / RATE)}
    data["cfg"] = {"lpfilter": "yes", "lpfreq": 20.0, "previous": first}
    assert read(mat(tmp_path, data=data)).passbands["A"] == (1, 20)
