"""Tables as devices, their programs and spreadsheets write them."""

import gzip
import json
import random

import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.io._readers import read_recording
from bayesosc.io.tables._event_tables import read_event_table

N, SFREQ = 1000, 200
X = np.random.default_rng(0).normal(size=(2, N)).round(4)


def rows(form, start=0, stop=N):
    return "".join(
        form.format(k=k, t=k / SFREQ, min=k / SFREQ / 60, ms=1000 * k / SFREQ, a=a, b=b, **more(k))
        + "\n"
        for k, (a, b) in list(enumerate(X.T))[start:stop]
    )


def more(k):
    stamp = pd.Timestamp("2020-01-01 12:00") + pd.Timedelta(seconds=k / SFREQ)
    when = f"{stamp:%Y-%m-%d %H:%M:%S.%f}"[:-3]
    return {"frame": k // 2 + 1, "sub": k % 2, "byte": k % 256, "when": when, "clock": when[11:]}


def read(tmp_path, text, regions=None, sfreq=None, name="x.txt"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_recording(tmp_path / name, sfreq, regions, None)


ACQ = "x.acq\n5 msec/sample\n2 channels\nPPG\nVolts\nRSP, chest\nVolts\n"
CHART = (
    "Interval=\t0.005 s\nExcelDateTime=\t4.3749e+04\t10/11/19 11:08:37.48\n"
    "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tPulse\tAir flow\n"
    "Range=\t2.000 V\t50.0 mmHg\nUnitName=\t*\tmmHg\nTopValue=\t9.5\t56.4\nBottomValue=\t0\t-0.09\n"
)
PLUX = {"sensor": ["ECG", "EDA"], "label": ["A1", "A2"], "sampling rate": 200}
HUB = {"column": ["nSeq", "DI", "CH1"], "label": ["CH1"], "sampling rate": 200}
DEVICES = "Devices,,,\n200,,,\n,,EMG - Voltage,\nFrame,Sub Frame,EMG1,EMG2\n,,V,V\n"
DLC = "scorer,DLC,DLC,DLC,DLC\nbodyparts,left,left,right,right\ncoords,x,likelihood,x,likelihood\n"


def opensignals(devices):
    return f"# OpenSignals Text File Format\n# {json.dumps(devices)}\n# EndOfHeader\n"


# The lines above the data, the form of a row, and the names that it gives.
EXPORTS = {
    "AcqKnowledge": (
        ACQ + f"min\tCH1\tCH2\t\n\t{N}\t{N}\t\n",
        "{min:.6G}\t{a}\t{b}\t",
        ["PPG", "RSP, chest"],
    ),
    "AcqKnowledge without time": (
        ACQ + f"CH1\tCH2\n{N}\t{N}\n",
        "{a}\t{b}",
        ["PPG", "RSP, chest"],
    ),
    "AcqKnowledge with commas": (
        ACQ + f"milliSec,CH1,CH2,\n,{N} samples,{N} samples,\n",
        "{ms},{a},{b},",
        ["PPG", "RSP, chest"],
    ),
    "LabChart": (CHART, "{t}\t{a}\t{b}", ["Pulse", "Air flow"]),
    "LabChart without time": (CHART, "{a}\t{b}", ["Pulse", "Air flow"]),
    "LabChart with dates": (CHART, "{t}\t10/11/2019\t{a}\t{b}", ["Pulse", "Air flow"]),
    "OpenSignals": (
        opensignals({"00:07": PLUX | {"column": ["nSeq", "I1", "O1", "A1", "A2"]}}),
        "{byte}\t0\t1\t{a}\t{b}\t",
        ["A1", "A2"],
    ),
    "OpenSignals with two hubs": (
        opensignals({"b": HUB | {"position": 1}, "a": HUB | {"position": 0}}),
        "{k}\t0\t{a}\t{k}\t0\t{b}\t",
        ["a_CH1", "b_CH1"],
    ),
    "OpenBCI": (
        "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 200 Hz\nSample Index, EXG "
        "Channel 0, EXG Channel 1, Accel Channel 0, Other, Other, Timestamp (Formatted)\n",
        "{byte}, {a}, {b}, 0.1, 0, 0, {when}",
        ["EXG Channel 0", "EXG Channel 1"],
    ),
    "Mind Monitor": (
        "TimeStamp,RAW_TP9,RAW_AF7,Battery,Elements\n",
        "{when},{a},{b},90.0",
        ["RAW_TP9", "RAW_AF7"],
    ),
    "Vicon devices": (DEVICES, "{frame},{sub},{a},{b}", ["EMG1", "EMG2"]),
    "Vicon trajectories": (
        "\ufeffTrajectories\n200\n,,S:hip,S:toe,\nFrame,Sub Frame,Z,Z\n,,mm,mm\n",
        "{k},0,{a},{b}",
        ["S:hip_Z", "S:toe_Z"],
    ),
    "OpenSim": (
        f"Coordinates\nversion=1\nnRows={N}\nnColumns=3\ninDegrees=yes\n\nUnits are S.I. units "
        "(second, meters, ...)\nendheader\ntime\thip\tknee\n",
        "   {t:.8f}\t   {a}\t   {b}",
        ["hip", "knee"],
    ),
    "TRC": (
        "PathFileType\t4\t(X/Y/Z)\tx.trc\nDataRate\tCameraRate\tNumFrames\tNumMarkers\n"
        "200.00\t200.00\t1000\t2\nFrame#\tTime\thip\ttoe\n\t\tX1\tX2\n\n",
        "{k}\t{t}\t{a}\t{b}",
        ["X1", "X2"],
    ),
    "DeepLabCut": ("# fps: 200\n" + DLC, "{k},{a},0.99,{b},0.9", ["left_x", "right_x"]),
    "settings in cells": (
        "Subject,7,\nSampling frequency (Hz),200,\nChannels,2,\n,,\nA,B,\n",
        "{a},{b},",
        ["A", "B"],
    ),
    "settings in rows": ("Subject,Age,Fs\n7,31,200\nindex,A,B\n", "{k},{a},{b}", ["A", "B"]),
    "a list of names": ("# fs = 0.2 kHz\n# channels: A, B\n# by JS\n", "{a} {b}", ["A", "B"]),
    "unknown units": ("time,A,B\nms,furlongs,stone\n", "{ms},{a},{b}", ["A", "B"]),
    "kinds under names": ("Rate: 200\nA,B\nEEG,EEG\n", "{a},{b}", ["A", "B"]),
    "counts and units": (f"time,A,B\n,{N},{N}\ns,mV,mV\n", "{t},{a},{b}", ["A", "B"]),
    "counts alone": (f"# sampled at 200 Hz\nA,B\n{N},{N}\n", "{a},{b}", ["A", "B"]),
    "names with spaces": (
        "fs = 200\nLeft hand   Right hand\n",
        "{a} {b}",
        ["Left hand", "Right hand"],
    ),
    "letters that are no units": ("Rate: 200\nfront,back\nA,N\n", "{a},{b}", ["A", "N"]),
    "gains": ("time,A,B\nGain,24,24\n", "{t},{a},{b}", ["A", "B"]),
    "numbers for names": ("time,7,12\n", "{t},{a},{b}", ["7", "12"]),
    "pandas with a named index": (",L,R\n,x,x\ntime,,\n", "{t},{a},{b}", ["L", "R"]),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_its_rate_names_and_samples(tmp_path, export):
    head, form, names = EXPORTS[export]
    whole = read(tmp_path, head + rows(form))
    assert (list(whole.regions), whole.sfreq, whole.notes) == (names, SFREQ, [])
    np.testing.assert_array_equal(whole.values, X[None])
    swapped = read(tmp_path, head + rows(form), names[::-1], SFREQ)
    np.testing.assert_array_equal(swapped.values, X[None, ::-1])
    with pytest.raises(bo.InputError, match="'up' is not in"):
        read(tmp_path, head + rows(form), ["up", "down"])
    with pytest.raises(bo.InputError, match="says 200 Hz"):
        read(tmp_path, head + rows(form), None, 300)


@pytest.mark.parametrize(
    ("export", "second"),
    [
        ("AcqKnowledge", "CH2"),
        ("OpenSignals", "eda"),
        ("Vicon trajectories", "toe z"),
        ("Vicon devices", "EMG - Voltage_EMG2"),
        ("TRC", "toe_X2"),
        ("pandas with a named index", "R_x"),
    ],
)
def test_a_column_answers_to_each_name_that_the_file_gives_it(tmp_path, export, second):
    head, form, _ = EXPORTS[export]
    np.testing.assert_array_equal(read(tmp_path, head + rows(form), [second]).values[0, 0], X[1])


@pytest.mark.parametrize("export", ["AcqKnowledge", "LabChart", "OpenSignals", "Vicon devices"])
def test_an_export_survives_a_spreadsheet_and_a_title(tmp_path, export):
    head, form, names = EXPORTS[export]
    lines = ("My study\n\n" + head + rows(form)).splitlines()
    cells = pd.Series(lines).str.split("\t" if "\t" in form else ",", expand=True)
    cells.to_excel(tmp_path / "x.xlsx", header=False, index=False)
    cells.to_csv(tmp_path / "x.csv", sep=";", header=False, index=False)
    for name in ("x.xlsx", "x.csv"):
        found = read_recording(tmp_path / name, None, None, None)
        assert (list(found.regions), found.sfreq) == (names, SFREQ)
        np.testing.assert_array_equal(found.values[0], X)


def test_a_name_that_several_columns_share_is_a_question(tmp_path):
    with pytest.raises(bo.InputError, match="Name one of: left_x, left_likelihood"):
        read(tmp_path, DLC + rows("{k},{a},1,{b},1"), ["left"], SFREQ)


def test_names_in_text_above_bare_numbers_are_never_swapped(tmp_path):
    listed = read(tmp_path, "Occ;MTL\n\n" + rows("{a} {b}"), ["MTL", "Occ"], SFREQ)
    np.testing.assert_array_equal(listed.values[0], X[::-1])
    prose = "% First Occ, and then MTL of the left side\n" + rows("{a} {b}")
    np.testing.assert_array_equal(read(tmp_path, prose, ["Occ", "MTL"], SFREQ).values[0], X)
    with pytest.raises(bo.InputError, match="names Occ, MTL, so the columns may not be MTL, Occ"):
        read(tmp_path, prose, ["MTL", "Occ"], SFREQ)


def test_what_may_be_a_header_is_never_renamed_in_silence(tmp_path):
    with pytest.raises(bo.InputError, match="names Occ, MTL, so the columns may not be u, v"):
        read(tmp_path, "Occ,MTL\nrecorded today\n" + rows("{a},{b}"), ["u", "v"], SFREQ)
    numbered = "101,102\n" + rows("{a},{b}")
    np.testing.assert_array_equal(
        read(tmp_path, numbered, ["102", "101"], SFREQ).values[0], X[::-1]
    )
    assert "first row holds names" in str(read(tmp_path, numbered, None, SFREQ).notes[0])


def test_old_openbci_files_name_only_their_first_and_last_column(tmp_path):
    head = "%Sample Rate = 200.0 Hz\n%First Column = SampleIndex\n%Last Column = Timestamp\n"
    for regions in (None, ["R2", "R3"], ["A", "B"]):
        found = read(tmp_path, head + rows("{byte}, {a}, {b}, {clock}"), regions)
        np.testing.assert_array_equal(found.values[0], X)
        assert found.sfreq == SFREQ


@pytest.mark.parametrize(
    "line",
    ["Stimulus frequency: 10 Hz", "Sampling rate: 1,000 Hz", "Heart rate: 60", "fs=100; fs=500"],
)
def test_other_numbers_in_a_preamble_are_not_the_rate(tmp_path, line):
    with pytest.raises(bo.InputError, match="rate is unknown"):
        read(tmp_path, f"{line}\nA,B\n" + rows("{a},{b}"))


def test_a_time_column_outranks_a_stated_rate_with_a_warning(tmp_path):
    found = read(tmp_path, "# sampled at 1000 Hz\ntime,A,B\n" + rows("{t},{a},{b}"))
    assert found.sfreq == SFREQ
    assert "states a rate of 1000 Hz" in str(found.notes[0])


def test_minutes_with_six_digits_keep_the_stated_rate(tmp_path):
    head = "x.acq\n0.5 msec/sample\n1 channels\nECG\nmV\nmin\tCH1\n\t1000\n"
    body = "".join(f"{9.996 + k / 120000:.6G}\t{a}\n" for k, a in enumerate(X[0]))
    found = read(tmp_path, head + body)
    assert (found.sfreq, found.regions, found.notes) == (2000, ("ECG",), [])
    np.testing.assert_array_equal(found.values[0, 0], X[0])


def test_labchart_blocks_and_comments(tmp_path):
    block = CHART + rows("{t}\t{a}\t{b}")
    np.testing.assert_array_equal(read(tmp_path, block + block).values, [X, X])
    lines = block.replace("11:08", "11:30").splitlines()
    lines[9 + 300] += "\t#* eyes shut #2 cough "
    found = read(tmp_path, block + "\n".join(lines), ["Air flow"])
    np.testing.assert_array_equal(found.values[0, 0], [*X[1], np.nan, *X[1]])
    assert found.markers == ((1301 / SFREQ, "cough"), (1301 / SFREQ, "eyes shut"))
    running_on = CHART + rows("{t}\t{a}\t{b}", 0, 450) + CHART + rows("{t}\t{a}\t{b}", 600)
    gap = np.isnan(read(tmp_path, running_on).values[0, 0])
    assert np.flatnonzero(gap).tolist() == list(range(450, 600))
    for other in (block.replace("Pulse", "ECG"), block.replace("0.005 s", "0.01 s")):
        with pytest.raises(bo.InputError, match="each block to a file of its own"):
            read(tmp_path, block + other)


def test_vicon_sections_have_their_own_rates_and_share_the_events(tmp_path):
    text = (
        "Events\n100\nSubject,Context,Name,Time (s),Description\nS,Left,Foot Strike,1.5,Heel\n\n"
        + DEVICES
        + rows("{frame},{sub},{a},{b}", 100, 300)
        + "\nTrajectories\n100\n,,S:hip,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n"
        + rows("{k},0,{a},{b},1", 51, 151)
    )
    first, second = read(tmp_path, text), read(tmp_path, text, ["Y"])
    np.testing.assert_array_equal(first.values[0], X[:, 100:300])
    np.testing.assert_array_equal(second.values[0, 0], X[1, 51:151])
    assert (first.sfreq, second.sfreq) == (200, 100)
    assert first.markers == second.markers == ((1.0, "Left/Foot Strike"),)
    assert "Devices, Trajectories" in str(first.notes[0])
    with pytest.raises(bo.InputError, match="from one of its sections"):
        read(tmp_path, text, ["EMG1", "Y"])
    with pytest.raises(bo.InputError, match="Line 217 has 3 values"):
        read(tmp_path, text.replace(rows("{k},0,{a},{b},1", 51, 52), "51,0,1\n"), ["Y"])


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#VALUE!", "#NAME?", "#NV", "#¡REF!", "####"])
@pytest.mark.parametrize("timed", [False, True])
def test_an_error_cell_is_a_gap_wherever_it_stands(tmp_path, error, timed):
    table = pd.DataFrame({"A": X[0], "B": X[1]}, dtype=object)
    expected = X.copy()
    for row, column in [(0, 0), (5, 0), (7, 1), (600, 0), (600, 1), (N - 1, 0)]:
        table.iloc[row, column], expected[column, row] = error, np.nan
    if timed:
        table.insert(0, "time", np.array([k / SFREQ for k in range(N)], object))
        table.loc[800, "time"], expected[:, 800] = error, np.nan
    table.to_csv(tmp_path / "x.csv", index=False)
    book = openpyxl.Workbook()
    for row in [list(table), *table.to_numpy().tolist()]:
        book.active.append(row)
    book.save(tmp_path / "x.xlsx")
    for source in (table, tmp_path / "x.csv", tmp_path / "x.xlsx"):
        np.testing.assert_array_equal(read_recording(source, SFREQ, None).values[0], expected)


def test_an_error_cell_does_not_hide_its_row_of_events(tmp_path):
    (tmp_path / "x.csv").write_text("A,B\n#N/A,0.5\n1,1.5\n#VALUE!,2.5\n3,3.5\n")
    times = {name: x.times for name, x in read_event_table(tmp_path / "x.csv").columns.items()}
    assert (list(times["A"][0]), list(times["B"][0])) == ([1, 3], [0.5, 1.5, 2.5, 3.5])


def test_missing_samples_at_the_top_count_and_empty_rows_bring_a_warning(tmp_path):
    found = read(tmp_path, "A,B\n" + "NaN,NaN\n" * 500 + rows("{a},{b}"), None, SFREQ)
    np.testing.assert_array_equal(found.values[0], np.c_[np.full((2, 500), np.nan), X])
    text = "A,B\n" + rows("{a},{b}", 0, 9) + ",\n,\n" + rows("{a},{b}", 9) + ",\n"
    assert "2 rows of empty cells, from line 11" in str(read(tmp_path, text, None, SFREQ).notes[0])


def test_dataframes_with_levels_or_a_row_of_units(tmp_path):
    levels = [("DLC", "left", "x"), ("DLC", "right", "x")]
    found = read_recording(pd.DataFrame(X.T, columns=pd.MultiIndex.from_tuples(levels)), 9, None)
    assert found.regions == ("left", "right")
    (tmp_path / "x.csv").write_text(DLC + rows("{k},{a},1,{b},1"))
    tracked = pd.read_csv(tmp_path / "x.csv", header=[0, 1, 2])
    assert read_recording(tracked, SFREQ, None).regions == ("left_x", "right_x")
    np.testing.assert_array_equal(read_recording(tracked, 9, ["right x"]).values[0, 0], X[1])
    (tmp_path / "x.csv").write_text("time,A,B\nms,mV,mV\n" + rows("{ms},{a},{b}"))
    found = read_recording(pd.read_csv(tmp_path / "x.csv"), None, None)
    np.testing.assert_allclose(found.values[0], X)
    assert found.sfreq == SFREQ


@pytest.mark.parametrize("index", [None, ["condition", "epoch", "time"]])
def test_long_tables_from_mne_equal_their_epochs(tmp_path, index):
    trials = X.reshape(2, 4, 250).swapaxes(0, 1)
    events = np.c_[np.arange(4) * 300, np.zeros(4, int), [1, 2, 2, 1]]
    info = mne.create_info(["B", "A"], SFREQ, ["eeg", "misc"])
    epochs = mne.EpochsArray(trials, info, events, -0.5, {"go": 1, "stop": 2}, verbose=False)
    table = epochs.to_data_frame(long_format=True, scalings={"eeg": 1}, verbose=False)
    table = table.set_index([*index, "channel"]) if index else table
    table.to_csv(tmp_path / "x.csv")
    for source in (table, tmp_path / "x.csv"):
        found = read_recording(source, None, None)
        np.testing.assert_allclose(found.values, trials)
        assert (found.regions, found.sfreq, found.tmin) == (("B", "A"), SFREQ, -0.5)
        assert found.conditions == ["go", "stop", "stop", "go"]
        np.testing.assert_allclose(read_recording(source, None, ["a"]).values[:, 0], trials[:, 1])


WIDE = pd.DataFrame({"time": np.arange(N) / SFREQ, "A": X[0], "B": X[1]})


def test_tidy_tables_in_any_order_with_rows_missing(tmp_path):
    expected = X.copy()
    expected[0, 10] = np.nan
    stacked = WIDE.melt("time").drop(10)
    numbered = stacked.assign(variable=stacked.variable.map({"A": 1, "B": 2}))
    for table, names in [
        (stacked, ["A", "B"]),
        (
            stacked.sort_values("time").rename(columns={"variable": "ROI", "value": "uV"}),
            ["A", "B"],
        ),
        (numbered.rename(columns={"variable": "electrode"}), ["1", "2"]),
    ]:
        table.to_csv(tmp_path / "x.csv", index=False)
        for source in (table, tmp_path / "x.csv"):
            np.testing.assert_array_equal(read_recording(source, None, names).values[0], expected)
    untimed = WIDE[["A", "B"]].melt(var_name="channel")
    np.testing.assert_array_equal(read_recording(untimed, SFREQ, None).values[0], X)
    points = WIDE.melt("time", var_name="bodypart", value_name="x").assign(y=lambda x: -x.x)
    np.testing.assert_array_equal(read_recording(points, None, ["B_y"]).values[0, 0], -X[1])


def test_a_region_that_describes_trials_does_not_make_a_table_long():
    trial = np.arange(N) // 250
    table = pd.DataFrame({"time": WIDE.time, "trial": trial, "region": trial % 2, "value": X[0]})
    found = read_recording(table.replace({"region": {0: "V1", 1: "V2"}}), None, None)
    np.testing.assert_array_equal(found.values.ravel(), X[0])


@pytest.mark.parametrize("labels", [{}, {"A": 1, "B": 2}])
def test_an_unclear_long_table_is_a_question(tmp_path, labels):
    table = WIDE.rename(columns=labels).melt("time", var_name="where").infer_objects()
    table = table.sort_values("time", kind="stable")
    table.to_csv(tmp_path / "x.csv", index=False)
    for source, regions in [(table, None), (tmp_path / "x.csv", ["value"])]:
        with pytest.raises(bo.InputError, match=r"differ in 'where'.*call it 'channel'"):
            read_recording(source, None, regions)
    table = WIDE.melt("time", var_name="channel")
    with pytest.raises(bo.InputError, match="do not share their times"):
        read_recording(table.assign(time=table.time + (table.channel == "B") / 999), None, None)


def column(fill, **stretches):
    cells = np.full(N, fill, object)
    for start, stop, value in stretches.values():
        cells[start:stop] = value
    return pd.Series(cells).infer_objects()


@pytest.mark.parametrize(
    ("name", "cells", "names"),
    [
        ("Marker0", column(0, a=(200, 201, 2), b=(600, 601, 1)), "21"),
        ("trigger", column(0, a=(200, 600, 2), b=(600, N, 1)), "21"),
        ("Event code", column(np.nan, a=(200, 201, 2), b=(600, 601, 1)), "21"),
        ("stim", column(0, a=(200, 210, 2.5), b=(600, 610, 1)), ["2.5", "1"]),
        ("event", column(None, a=(200, 201, "go"), b=(600, 640, "stop")), ["go", "stop"]),
        ("what", column(None, a=(200, 201, "go"), b=(600, 601, "stop")), ["go", "stop"]),
    ],
)
def test_a_marker_column_gives_events_and_is_no_signal(tmp_path, name, cells, names):
    table = WIDE.assign(**{name: cells}, time=WIDE.time + 10)
    table.to_csv(tmp_path / "x.csv", index=False)
    for source, regions in [(table, None), (tmp_path / "x.csv", ["A", "B"])]:
        found = read_recording(source, None, regions)
        assert found.regions == ("A", "B")
        assert found.markers == ((11, names[0]), (13, names[1]))
    options = {"band": (8, 12), "window": (0, 1), "orthogonalize": False}
    cut = bo.extract_phases(table, trials_at=[names[1]], **options)
    by_time = bo.extract_phases(X, sfreq=SFREQ, trials_at=[3.0], **options)
    np.testing.assert_allclose(cut.phases.values, by_time.phases.values)


def test_columns_that_only_sound_like_markers_stay_signals():
    table = WIDE.assign(Marker1=(100 * X[0]).round(), stim=np.arange(N) // 10 % 2)
    assert read_recording(table, None, None).regions == ("A", "B", "Marker1", "stim")


def test_rows_that_hold_only_an_event_are_no_samples(tmp_path):
    def event(k, name):
        return f"{more(k)['when']},,,,/muse/{name}\n"

    form = "{when},{a},{b},90.0"
    text = "TimeStamp,RAW_TP9,RAW_AF7,Battery,Elements\n" + event(0, "connected")
    text += rows(form, 0, 301) + event(300, "blink") + rows(form, 301, 700)
    found = read(tmp_path, text + event(700, "blink") + rows(form, 700), ["RAW_TP9", "RAW_AF7"])
    np.testing.assert_array_equal(found.values[0], X)
    assert found.markers == ((0, "/muse/connected"), (1.5, "/muse/blink"), (3.5, "/muse/blink"))


def test_a_counter_shows_lost_samples_even_where_it_wraps(tmp_path):
    head, form, _ = EXPORTS["OpenSignals"]
    found = read(tmp_path, head + rows(form, 0, 250) + rows(form, 260))
    expected = X.copy()
    expected[:, 250:260] = np.nan
    np.testing.assert_array_equal(found.values[0], expected)


def test_damaged_exports_raise_nothing_but_our_own_errors(tmp_path):
    rng, read_anyway = random.Random(0), 0
    pieces = [*',;\t\n"#=: {}-', "", "#N/A", "time", "channel", "1e999", "fs=0", "9" * 30]
    for head, form, names in list(EXPORTS.values()) * 10:
        text = head + rows(form, 0, 70)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(rng.choice([len(head) + 30, len(text)]))
            text = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 9) :]
        try:
            read_anyway += read(tmp_path, text, rng.choice([None, names])).values.size > 0
        except bo.InputError as error:
            assert error.__cause__ is None, "a fault of the reader was put down to the file"
    assert 0 < read_anyway < 10 * len(EXPORTS)


def physio(root, kind="physio"):
    folder = root / "sub-01" / "func"
    folder.mkdir(parents=True)
    (root / "dataset_description.json").write_text("{}")
    file = folder / f"sub-01_task-rest_run-1_{kind}.tsv.gz"
    file.write_bytes(gzip.compress(rows("{a}\t{b}").encode()))
    return file


@pytest.mark.parametrize("kind", ["physio", "stim"])
def test_bids_tables_inherit_their_sidecars(tmp_path, kind):
    file = physio(tmp_path, kind)
    facts = {"Columns": ["cardiac", "respiratory"], "SamplingFrequency": 50, "StartTime": 0}
    (tmp_path / f"task-rest_{kind}.json").write_text(json.dumps(facts))
    (file.parent / f"sub-01_task-rest_{kind}.json").write_text('{"StartTime": -2.5}')
    (file.parent / f"sub-01_task-rest_run-2_{kind}.json").write_text('{"StartTime": 9}')
    found = read_recording(file, None, ["respiratory", "cardiac"])
    np.testing.assert_array_equal(found.values[0], X[::-1])
    assert (found.sfreq, found.tmin, found.notes) == (50, -2.5, [])


@pytest.mark.parametrize(
    ("sidecar", "message"),
    [
        (None, "none was found"),
        ("{", "sidecar 'physio.json' is unreadable"),
        ('{"Columns": ["a", "b"]}', "SamplingFrequency in 'physio.json'"),
        ('{"Columns": ["a"], "SamplingFrequency": 5}', "2 columns, but its sidecar names 1"),
    ],
)
def test_a_fault_in_a_sidecar_is_named(tmp_path, sidecar, message):
    file = physio(tmp_path)
    if sidecar:
        (tmp_path / "physio.json").write_text(sidecar)
    with pytest.raises(bo.InputError, match=message):
        read_recording(file, None, None)


def test_packed_tables_are_read_within_the_limit(tmp_path, monkeypatch):
    file, packed = tmp_path / "x.csv.gz", gzip.compress(WIDE.to_csv().encode("utf-16"))
    file.write_bytes(packed)
    np.testing.assert_array_equal(read_recording(file, None, None).values[0], X)
    file.write_bytes(packed[:-500])
    with pytest.raises(bo.InputError, match="cut short"):
        read_recording(file, None, None)
    file.write_bytes(packed)
    monkeypatch.setattr("bayesosc._limits.MOST_FILE_BYTES", 2 * len(packed))
    with pytest.raises(bo.InputError, match="unpacks to more than"):
        read_recording(file, None, None)


@pytest.mark.parametrize(
    ("head", "form", "regions"),
    [
        ("X[s],A,X[s],B\n", "{t},{a},{t},{b}", ["A", "B"]),
        ("Zeit [ms];A;B\n", "{ms};{a};{b}", ["A", "B"]),
        ("Channels\t2\nX_Value\tA\tB\tComment\n", "{t}\t{a}\t{b}", ["A", "B"]),
        ("// Update Rate: 200.0Hz\nSampleTimeFine\tA\tB\n", "{ms}\t{a}\t{b}", ["A", "B"]),
        (
            ",Type,Marker,Marker\n,Name,A,B\n,ID,1F,2F\nFrame,Time (Seconds),X,X\n",
            "{k},{t},{a},{b}",
            ["A X", "B X"],
        ),
    ],
    ids=["Delsys", "German", "LabVIEW", "Xsens", "Motive"],
)
def test_a_clock_under_another_name_gives_the_rate_and_is_no_region(tmp_path, head, form, regions):
    for asked, expected in ((None, X), (regions[::-1], X[::-1])):
        found = read(tmp_path, head + rows(form), asked)
        assert found.sfreq == SFREQ
        np.testing.assert_array_equal(found.values[0], expected)


def test_a_row_of_totals_is_no_sample(tmp_path):
    text = "Sample Index,A,B\n" + rows("{byte},{a},{b}") + "Total,31.5,-4.2\n"
    with pytest.raises(bo.InputError, match=f"'Total' in row {N + 2}"):
        read(tmp_path, text, sfreq=SFREQ)
