import sys
from datetime import UTC, datetime

import numpy as np
import pytest

import bayesosc as bo
from bayesosc import _limits
from tests.io.made import (
    RATE,
    assert_proportional,
    chunk,
    phases,
    read,
    waves,
    write_xdf,
    xdf_stream,
)


def test_xdf_streams_are_joined_on_one_clock_with_their_pauses_and_markers(tmp_path):
    pytest.importorskip("pyxdf")
    times, slow = np.arange(20 * RATE) / RATE, np.arange(1, 19, 0.04)
    kept = (times < 8) | (times >= 12)
    jitter = np.random.default_rng(0).normal(0, 0.002, kept.sum())
    breath = np.sin(2 * np.pi * 0.3 * slow)[:, None]
    file = tmp_path / "x.xdf"
    file.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + xdf_stream(1, "EEG", RATE, "AB", 5000 + times[kept] + jitter, waves().T[kept])
        + xdf_stream(2, "Belt", 25, "A", 5000 + slow, breath)
        + xdf_stream(3, "Cues", 0, "M", [5003, 5015], [["go"], ["stop"]])
    )
    found = read(file)
    assert (found.regions, found.sfreq) == (("EEG A", "B", "Belt A"), RATE)
    np.testing.assert_array_equal(found.values[0, :2], np.where(kept, waves(), np.nan))
    inside = (times > 1.1) & (times < 18.9)
    np.testing.assert_allclose(
        found.values[0, 2, inside], np.sin(0.6 * np.pi * times[inside]), atol=0.01
    )
    assert [(round(time, 2), name) for time, name in found.markers] == [(3, "go"), (15, "stop")]
    with pytest.raises(bo.InputError, match="only 25 Hz"):
        phases(file, (10, 14))


def test_wfdb_with_two_rates_and_its_beats(tmp_path, monkeypatch):
    wfdb = pytest.importorskip("wfdb")
    wfdb.wrsamp(
        "x", RATE // 2, ["mV"] * 2, ["ECG", "ABP"], e_p_signal=[waves()[0], waves()[1, ::2]],
        samps_per_frame=[2, 1], fmt=["16"] * 2, write_dir=str(tmp_path),
    )  # fmt: skip
    wfdb.wrann("x", "atr", np.array([100, 250]), ["N", "V"], write_dir=str(tmp_path))
    found = read(tmp_path / "x.dat", ["ABP", "ECG"])
    assert (found.sfreq, found.markers) == (RATE, ((1, "N"), (2.5, "V")))
    assert_proportional(found.values[0, :, ::2], waves()[::-1, ::2])
    assert read(tmp_path / "x.hea", ["ABP"]).sfreq == RATE / 2
    monkeypatch.setattr(_limits, "MOST_VALUES", 100)
    monkeypatch.setattr(wfdb, "rdrecord", None)
    with pytest.raises(bo.InputError, match="the limit is"):
        read(tmp_path / "x.hea")


def test_nwb_with_electrodes_trials_and_invalid_times(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    content = pynwb.NWBFile("x", "x", datetime(2020, 1, 1, tzinfo=UTC))
    group = content.create_electrode_group("g", "g", "CA1", content.create_device("probe"))
    content.add_electrode_column("label", "name")
    for label in ("unused", "B", "A"):
        content.add_electrode(group=group, location="CA1", label=label)
    rows = content.create_electrode_table_region([2, 1], "both")
    lfp = pynwb.ecephys.ElectricalSeries(
        name="LFP", data=waves().T, electrodes=rows, rate=float(RATE), starting_time=10.0
    )
    stamps = 10 + np.arange(20 * RATE) / RATE
    content.add_acquisition(lfp)
    content.add_acquisition(
        pynwb.TimeSeries(name="speed", data=stamps, unit="m", timestamps=stamps)
    )
    content.add_trial_column("side", "side")
    content.add_trial(start_time=13.0, stop_time=14.0, side="left")
    content.add_invalid_time_interval(start_time=29.0, stop_time=31.0)
    with pynwb.NWBHDF5IO(tmp_path / "x.nwb", "w") as target:
        target.write(content)
    found = read(tmp_path / "x.nwb")
    assert (found.regions, found.tmin, found.markers) == (("A", "B", "speed"), 10, ((13, "left"),))
    assert found.sfreq == pytest.approx(RATE)
    expected = np.where(stamps < 29, np.vstack([waves(), stamps]), np.nan)
    np.testing.assert_allclose(found.values[0], expected, atol=1e-6)


def test_c3d_markers_analogs_and_events(tmp_path):
    content = pytest.importorskip("ezc3d").c3d()
    groups = content["parameters"]
    groups["POINT"]["RATE"]["value"], groups["POINT"]["LABELS"]["value"] = [RATE / 2], ["Toe"]
    groups["ANALOG"]["RATE"]["value"], groups["ANALOG"]["LABELS"]["value"] = [RATE], ["A", "B"]
    points = np.ones((4, 1, 10 * RATE))
    points[2, 0], points[:3, 0, 50] = waves()[0, ::2], np.nan
    content["data"]["points"], content["data"]["analogs"] = points, waves()[None]
    content.add_event([0, 2.5], "Left", "Foot Strike")
    content.write(str(tmp_path / "x.c3d"))
    assert_proportional(read(tmp_path / "x.c3d", ["B", "A"]).values[0], waves()[::-1])
    toe = read(tmp_path / "x.c3d", ["Toe z"])
    assert (toe.sfreq, toe.markers) == (RATE / 2, ((2.5, "Left Foot Strike"),))
    np.testing.assert_allclose(toe.values[0, 0], points[2, 0], atol=1e-6)


def test_neos_signals_segments_and_blocks():
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")

    def segment(start):
        own = neo.Segment()
        rate, t_start = 0.2 * units.kHz, start * units.ms
        signal = neo.AnalogSignal(waves().T, "uV", sampling_rate=rate, t_start=t_start)
        own.analogsignals.append(signal)
        own.events.append(neo.Event([1500] * units.ms, labels=["go"]))
        return own

    one, block = segment(-1000), neo.Block()
    assert read(one.analogsignals[0], ["P", "Q"]).regions == ("P", "Q")
    one.analogsignals[0].array_annotate(channel_names=["A", "B"])
    for source in (one, one.analogsignals[0], list(one.analogsignals)):
        found = read(source, ["B", "A"])
        assert (found.sfreq, found.tmin) == (RATE, -1)
        np.testing.assert_array_equal(found.values[0], waves()[::-1])
    assert read(one).markers == ((pytest.approx(1.5), "go"),)
    block.segments.extend([segment(0), segment(60_000)])
    np.testing.assert_array_equal(read(block).values, [waves()] * 2)
    with pytest.raises(bo.InputError, match="Spike times go in as events"):
        read(neo.SpikeTrain([1] * units.s, t_stop=2))


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [
        ("xdf", "pyxdf", "xdf"),
        ("hea", "wfdb", "wfdb"),
        ("acq", "bioread", "biopac"),
        ("nwb", "pynwb", "nwb"),
        ("c3d", "ezc3d", "c3d"),
    ],
)
def test_a_missing_library_names_its_extra_and_junk_is_refused(
    tmp_path, monkeypatch, suffix, module, extra
):
    file = tmp_path / f"x.{suffix}"
    file.write_bytes(b"not a recording at all\n" * 50)
    with pytest.raises(bo.InputError):
        read(file)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(bo.InputError, match=f"'{extra}' extra"):
        read(file)


TIMES = np.arange(20 * RATE) / RATE
JITTERS = {
    "none": 0,
    "noise": np.random.default_rng(0).normal(0, 0.002, len(TIMES)),
    "chunks": np.repeat(np.random.default_rng(0).uniform(0, 0.01, len(TIMES) // 10), 10),
}


@pytest.mark.parametrize("jitter", JITTERS)
def test_a_brief_loss_in_xdf_is_a_gap_and_leaves_the_rate_alone(tmp_path, jitter):
    kept = (TIMES < 5) | (TIMES >= 5.5)
    stamps = (5000 + TIMES + JITTERS[jitter])[kept]
    cues = xdf_stream(2, "Cues", 0, "M", [5015], [["go"]])
    found = read(write_xdf(tmp_path, xdf_stream(1, "E", RATE, "AB", stamps, waves().T[kept]), cues))
    assert found.sfreq == RATE and found.markers == ((pytest.approx(15, abs=0.01), "go"),)
    np.testing.assert_array_equal(found.values[0], np.where(kept, waves(), np.nan))


def test_a_stream_whose_stamps_wander_or_belie_its_rate_brings_a_warning(tmp_path):
    wandering = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, len(TIMES))) / RATE
    for stamps, rate, text in ((wandering, RATE, "too uneven"), (TIMES, 250, "give 200")):
        found = read(write_xdf(tmp_path, xdf_stream(1, "E", rate, "AB", 5000 + stamps, waves().T)))
        assert text in str(found.notes[0]) and found.sfreq == RATE
        np.testing.assert_array_equal(found.values[0], waves())


def test_a_trigger_channel_in_a_stream_gives_events_and_is_no_region(tmp_path):
    line = np.zeros(len(TIMES))
    line[400:410], line[1000:1010] = 3, 7
    rows = np.column_stack([*waves(), line])
    eeg = xdf_stream(1, "E", RATE, ["A", "B", "TRIGGER"], 5000 + TIMES, rows)
    found = read(write_xdf(tmp_path, eeg, xdf_stream(2, "Cues", 0, "M", [5002], [["go"]])))
    assert found.regions == ("A", "B")
    assert [(round(time, 3), name) for time, name in found.markers] == [(2, "go"), (5, "7")]
    assert found.spare_markers == ((pytest.approx(2), "3"),)


def test_nwbs_jitter_is_no_loss_and_its_irregular_series_are_no_regions(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    content = pynwb.NWBFile("x", "x", datetime(2020, 1, 1, tzinfo=UTC))
    licks = np.cumsum(np.random.default_rng(0).exponential(0.001, 50))
    jittery = TIMES + np.random.default_rng(0).uniform(0, 0.004, len(TIMES))
    for name, data, stamps in (("A", waves()[0], jittery), ("licks", np.ones(50), licks)):
        content.add_acquisition(pynwb.TimeSeries(name=name, data=data, unit="m", timestamps=stamps))
    with pynwb.NWBHDF5IO(tmp_path / "x.nwb", "w") as target:
        target.write(content)
    found = read(tmp_path / "x.nwb")
    assert found.regions == ("A",) and found.sfreq == pytest.approx(RATE, rel=1e-4)
    np.testing.assert_array_equal(found.values[0, 0], waves()[0])


def test_a_huge_nwb_series_is_refused_before_it_is_loaded(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    content = pynwb.NWBFile("x", "x", datetime(2020, 1, 1, tzinfo=UTC))
    unwritten = pynwb.H5DataIO(shape=(10**11, 2), dtype=np.dtype("f4"), chunks=True)
    content.add_acquisition(pynwb.TimeSeries(name="A", data=unwritten, unit="V", rate=1e3))
    with pynwb.NWBHDF5IO(tmp_path / "x.nwb", "w") as target:
        target.write(content)
    with pytest.raises(bo.InputError, match="200,000,000,000 values"):
        read(tmp_path / "x.nwb")


@pytest.mark.parametrize(
    "names", [{"channel_names": ["A", "B"]}, {"array_annotations": {"labels": ["A", "B"]}}]
)
def test_neos_names_under_other_keys_pick(names):
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")
    signal = neo.AnalogSignal(waves().T, "uV", sampling_rate=RATE * units.Hz, **names)
    np.testing.assert_array_equal(read(signal, ["B", "A"]).values[0], waves()[::-1])
