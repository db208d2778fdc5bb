"""What a file says is bad: stretches, trials and projectors, epoched or not."""

import shutil
from pathlib import Path
from struct import pack

import mne
import numpy as np
import pytest

import bayesosc as bo
from bayesosc.io.formats import _projectors
from tests.io.made import RATE, cells, codes, mat, missing, phases, read, struct, trials, waves

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
mne.set_log_level("error")

FORMATS = Path(__file__).parents[3] / "shared" / "data" / "formats"


def plain_raw(names="AB"):
    signals = 1e-5 * waves(12, np.linspace(9, 11, len(names)))
    return mne.io.RawArray(signals, mne.create_info(list(names), RATE, "eeg"), first_samp=700)


def test_projectors_are_applied_as_epochs_apply_them_and_the_object_is_left_alone(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(_projectors, "_AT_ONCE", 5000)
    raw = plain_raw("ABCDE")
    raw.info["bads"] = ["E"]
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1)).save(file := tmp_path / "x_raw.fif")
    expected = mne.make_fixed_length_epochs(raw, 3).get_data(["B", "A"])
    assert np.abs(np.hstack(expected) - raw.get_data(["B", "A"])).max() > 1e-6
    for source in (raw, file, mne.make_fixed_length_epochs(raw, 3, proj=False)):
        found = read(source, ["B", "A"])
        np.testing.assert_allclose(np.hstack(found.values), np.hstack(expected), atol=1e-11)
        assert codes(found) == ["projectors_applied"] and len(found.removed) == 1
    assert not raw.info["projs"][0]["active"] and not read(raw.apply_proj(), ["A"]).notes


def test_bad_stretches_that_rejected_no_epoch_are_left_out_of_it():
    raw = plain_raw()
    marks = mne.Annotations(
        [4, 7, 10], [0.1] * 3, ["BAD_a", "BAD_b", "go"], ch_names=[(), ["B"], ()]
    )
    epochs = mne.make_fixed_length_epochs(raw.set_annotations(marks), 3, reject_by_annotation=False)
    first, second = np.hstack(read(epochs).values)
    assert missing(first) == list(range(800, 820))
    assert missing(second) == [*range(800, 820), *range(1400, 1420)]


def test_a_bad_stretch_survives_an_export_to_brainvision(tmp_path):
    pytest.importorskip("pybv")
    raw = mne.io.RawArray(1e-5 * waves(), mne.create_info(2, RATE, "eeg"))
    raw.set_annotations(mne.Annotations([4], [0.5], ["BAD_blink"])).export(tmp_path / "x.vhdr")
    found = read(tmp_path / "x.vhdr")
    assert missing(found.values[0, 0]) == list(range(800, 900)) and not found.markers


def test_eeglabs_epochs_without_their_rejection_marks_and_bad_stretches(tmp_path):
    events = [("ab"[k == 3], 600 * k + 201, 0, k + 1) for k in range(4)] + [("BAD", 901, 20, 2)]
    eeg = {"data": trials(4).transpose(1, 2, 0), "srate": RATE, "nbchan": 2, "pnts": 600}
    eeg |= {"trials": 4, "xmin": -1, "xmax": 1.995, "chanlocs": struct([("A",), ("B",)], "labels")}
    eeg["event"] = struct(events, "type", "latency", "duration", "epoch")
    eeg["epoch"] = struct([(k + 1, events[k][0]) for k in range(4)], "event", "eventtype")
    eeg["reject"] = {"rejmanual": [1, 0, 0, 0], "rejthresh": [0, 0, 0, 1], "rejjp": []}
    found = read(mat(tmp_path, EEG=eeg).rename(tmp_path / "x.set"))
    np.testing.assert_allclose(found.values[1], 1e-6 * trials(4)[2], atol=1e-12)
    assert found.conditions == ["a", "a"] and missing(found.values[0, 0]) == list(range(300, 320))
    assert "'b' was lost: every trial of it is marked bad" in str(found.notes[-1])


def test_fieldtrips_marked_artefacts_are_left_out(tmp_path):
    data = {"label": cells(*"AB"), "trial": cells(*trials(3)), "fsample": RATE}
    data["time"] = cells(*[np.arange(600) / RATE] * 3)
    data["sampleinfo"] = np.array([[1, 600], [1001, 1600], [2001, 2600]])
    marks = {"visual": {"artifact": np.array([[1101, 1110], [1991, 2005]])}, "reject": "none"}
    found = read(mat(tmp_path, data=data | {"cfg": {"previous": {"artfctdef": marks}}}))
    assert [missing(x[0]) for x in found.values] == [[], list(range(100, 110)), list(range(5))]


@pytest.mark.parametrize(("value", "spoiled"), [("A", [0]), ("LFP", [0, 1]), ("gone", [])])
def test_spms_epochs_lose_their_artefacts_and_know_their_filters(tmp_path, value, spoiled):
    trials(3).transpose(0, 2, 1).astype("<f4").tofile(tmp_path / "x.dat")
    jump = struct([("artefact_jump", value, 0.2, 16.4)], "type", "value", "duration", "time")
    rows = [("a", 10.0 + 5 * k, jump if k == 1 else []) for k in range(3)]
    header = {"Nsamples": 600, "Fsample": RATE, "timeOnset": -1.0, "type": "single"}
    header["data"] = {"fname": "x.dat", "dtype": 16}
    header["channels"] = struct([("A", "LFP"), ("B", "LFP")], "label", "type")
    header["trials"] = struct(rows, "label", "onset", "events")
    steps = [("spm_eeg_filter", {"band": x, "freq": y}) for x, y in (("high", 1), ("low", 30))]
    found = read(mat(tmp_path, D=header | {"history": struct(steps, "fun", "args")}))
    expected = np.zeros((3, 2, 600), bool)
    expected[1, spoiled, 280:320] = True
    np.testing.assert_array_equal(np.isnan(found.values), expected)
    assert found.passbands["B"] == (1, 30)


def test_wfdbs_beats_apart_from_its_other_annotations_and_its_unreadable_stretches(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    wfdb.wrsamp(
        "x", RATE, ["mV"] * 2, ["A", "B"], waves().T, fmt=["16"] * 2, write_dir=str(tmp_path)
    )
    wfdb.wrann(
        "x", "atr", np.array([200, 300, 400, 500, 600, 700]), list("N+~|~V"),
        subtype=np.array([0, 0, 0x23, 0, 0, 0]), aux_note=["", "(AFIB", "", "", "", ""],
        write_dir=str(tmp_path),
    )  # fmt: skip
    found = read(tmp_path / "x.atr")
    assert found.markers == ((1, "N"), (3.5, "V")) and (1.5, "(AFIB") in found.spare_markers
    assert [missing(row) for row in found.values[0]] == [[], list(range(400, 600))]
    assert [str(x) for x in found.notes] == [
        "The annotations call 1 s of 'A' noisy, though readable. It was kept."
    ]


def test_neos_bad_epochs_are_gaps():
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")
    segment = neo.Segment()
    segment.analogsignals.append(neo.AnalogSignal(waves().T, "uV", sampling_rate=RATE * units.Hz))
    segment.epochs.append(neo.Epoch([2, 5] * units.s, [100, 100] * units.ms, ["artifact", "run"]))
    assert missing(read(segment).values[0, 0]) == list(range(400, 420))


def test_gdfs_code_for_a_rejected_trial(tmp_path):
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2020010100000000" + pack("<q", 512) + bytes(44)
    head += pack("<q3I", 6, 1, 1, 1) + b"A".ljust(96) + b"uV".ljust(8)
    head += pack("<2d2q", -1, 1, -1000, 1000) + b" " * 80 + pack("<2I", RATE, 3) + bytes(32)
    events = pack("<B3xI2I2H2H2I", 3, 2, 201, 401, 769, 1023, 0, 0, 0, 100)
    samples = (1000 * waves(6)[0]).astype("<i2").tobytes()
    (tmp_path / "x.gdf").write_bytes(head + samples + events)
    found = read(tmp_path / "x.gdf")
    assert found.markers == ((1, "769"),) and missing(found.values[0, 0]) == list(range(400, 500))


def copy_of(name, folder):
    if not (FORMATS / name).exists():
        pytest.skip("the shared recordings are absent")
    return Path(
        shutil.copytree(FORMATS / name, folder / Path(name).name, copy_function=shutil.copyfile)
    )


def test_ctfs_bad_trials_and_the_bad_segments_of_a_later_trial(tmp_path):
    folder = copy_of("testdata_ctf_short_discontinuous.ds", tmp_path)
    classes = folder / "ClassFile.cls"
    classes.write_text(classes.read_text().replace("TRIAL NUMBER\n", "TRIAL NUMBER\n   +0\n"))
    (folder / "bad.segments").write_text("2\t2.1\t2.2\n")  # a trial's time starts at 2 s
    found = read(folder, ["MLC11-4304"])
    first, last = (1201 + round(x * found.sfreq) for x in (0.1, 0.2))  # it has two trials of 1201
    assert missing(found.values[0, 0]) == [*range(1202), *range(first, last)]


def test_egis_bad_segments(tmp_path):
    pytest.importorskip("mffpy")
    categories = copy_of("eeglab/testmff.mff", tmp_path) / "categories.xml"
    categories.write_text(categories.read_text().replace('status=""', 'status="bad"', 1))
    found = read(categories.parent, ["E1"])
    assert missing(found.values[0, 0]) == list(range(300, 600))  # 1.2 to 2.4 s, at 250 Hz


def test_a_condition_that_was_lost_says_so_in_the_warnings_and_when_it_is_asked_for():
    values = trials(6).copy()
    values[::2, 0] = np.nan
    data = phases(values, sfreq=RATE, regions=["A", "B"], conditions=list("ab") * 3)
    assert any("'a' was lost: every trial of it is NaN" in text for text in data.warnings)
    for name in "ab":
        with pytest.raises(bo.InputError, match="'a' was lost: every trial of it is NaN"):
            bo.fit(bo.Network("A -> B", modulated_by=[name]), data)
    angles = np.where(np.isnan(values), np.nan, 0.3 * np.arange(600))
    assert "'a' was lost" in bo.PhaseData(angles, RATE, conditions=list("ab") * 3).warnings[-1]
    events = np.array([[1000, 0, 1], [2000, 0, 2]])
    epochs = mne.Epochs(plain_raw(), events, {"go": 1, "stop": 2}, preload=True)
    assert not read(epochs["go"]).notes
    assert "'stop' was lost" in str(read(epochs.drop([1])).notes[0])
