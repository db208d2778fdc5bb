"""Files that hold more than one of what a reader looks for, and formats of several suffixes."""

from datetime import UTC, datetime
from struct import pack

import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from tests.io.made import (
    RATE,
    assert_proportional,
    cells,
    codes,
    mat,
    missing,
    read,
    struct,
    trials,
    waves,
    write_edf,
    write_xdf,
    xdf_stream,
)

STAMPS = 5000 + np.arange(4 * RATE) / RATE
FOUR = waves(4, (9, 9.6, 10.4, 11))


def test_two_headsets_of_one_name_are_numbered_by_their_devices(tmp_path):
    file = write_xdf(
        tmp_path,
        xdf_stream(1, "Cap", RATE, "AB", STAMPS, FOUR[2:].T, source_id="unit9"),
        xdf_stream(2, "Cap", RATE, "AB", STAMPS, FOUR[:2].T, source_id="unit3"),
    )
    found = read(file)
    assert found.regions == ("Cap 1 A", "Cap 1 B", "Cap 2 A", "Cap 2 B")
    np.testing.assert_array_equal(found.values[0], FOUR)
    assert codes(found) == ["namesakes", "streams_numbered"]
    assert "'Cap 1' is unit3, 'Cap 2' is unit9" in str(found.notes[1])
    with pytest.raises(bo.InputError, match="Name one: Cap 1 A, Cap 2 A"):
        read(file, ["A"])


def test_a_stream_that_was_started_again_is_one_and_its_repeated_labels_are_numbered(tmp_path):
    parts = (np.s_[:300], np.s_[600:])
    streams = (
        xdf_stream(k + 1, "E", RATE, "AA", STAMPS[x], FOUR[:2].T[x]) for k, x in enumerate(parts)
    )
    found = read(write_xdf(tmp_path, *streams))
    assert found.regions == ("A 1", "A 2") and missing(found.values[0, 0]) == list(range(300, 600))
    np.testing.assert_array_equal(found.values[0, :, 600:], FOUR[:2, 600:])


def test_of_nwbs_series_of_the_same_electrodes_one_is_read_and_the_others_can_be_named(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    content = pynwb.NWBFile("x", "x", datetime(2020, 1, 1, tzinfo=UTC))
    group = content.create_electrode_group("g", "g", "CA1", content.create_device("probe"))
    for column in ("label", "bad"):
        content.add_electrode_column(column, column)
    for label in "ABC":
        content.add_electrode(group=group, location="CA1", label=label, bad=label == "C")

    def series(step):
        rows = content.create_electrode_table_region([0, 1, 2], "all")
        data, rate = FOUR[:3, ::step].T, RATE / step
        return pynwb.ecephys.ElectricalSeries(name="E", data=data, electrodes=rows, rate=rate)

    content.add_acquisition(series(1))
    module = content.create_processing_module("ecephys", "derived")
    for kind, step in ((pynwb.ecephys.LFP, 2), (pynwb.ecephys.FilteredEphys, 4)):
        module.add(container := kind())
        container.add_electrical_series(series(step))
    with pynwb.NWBHDF5IO(file := tmp_path / "x.nwb", "w") as target:
        target.write(content)
    found = read(file)
    assert found.regions == ("A", "B") and codes(found) == ["bad_channels", "several_versions"]
    np.testing.assert_array_equal(found.values[0], FOUR[:2, ::2])
    assert "'raw E' too, and were read from 'LFP E'" in str(found.notes[1])
    np.testing.assert_array_equal(read(file, ["raw E B"]).values[0], FOUR[1:2])


def test_neos_raw_and_downsampled_signals_of_the_same_channels():
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")
    signals = [
        neo.AnalogSignal(
            FOUR[:2, ::step].T, "uV", sampling_rate=RATE / step * units.Hz, name=name,
            array_annotations={"channel_names": ["A", "B"]},
        )
        for name, step in (("raw", 1), ("lfp", 2))
    ]  # fmt: skip
    found = read(signals, ["B", "A"])
    np.testing.assert_array_equal(found.values[0], FOUR[1::-1, ::2])
    assert "as in 'raw A'" in str(found.notes[0])
    signals[1].sampling_rate = signals[0].sampling_rate
    assert (len(read(signals).regions), codes(read(signals))) == (4, ["namesakes"])


def fieldtrip(labels, sign=1):
    times = cells(*[np.arange(600) / RATE] * 2)
    return {"label": cells(*labels), "trial": cells(*sign * trials(2)), "time": times}


@pytest.mark.parametrize("names", [("eeg", "meg"), ("data{1}", "data{2}"), ("data(1)", "data(2)")])
def test_several_structures_are_listed_and_regions_may_choose_one(tmp_path, names):
    both = fieldtrip("AB"), fieldtrip("PQ", -1)
    variables = {
        "eeg": {"eeg": both[0], "meg": both[1]},
        "data{1}": {"data": cells(*both)},
        "data(1)": {"data": struct([tuple(x.values()) for x in both], *both[0])},
    }
    file = mat(tmp_path, **variables[names[0]])
    with pytest.raises(bo.InputError, match="holds 2 structures") as refusal:
        read(file)
    assert ", ".join(names) in str(refusal.value) and f"one = {names[0]};" in str(refusal.value)
    np.testing.assert_array_equal(read(file, ["P", "Q"]).values, -trials(2))


def test_fieldtrips_complex_trials_are_refused(tmp_path):
    with pytest.raises(bo.InputError, match="complex"):
        read(mat(tmp_path, data=fieldtrip("AB", 1j)))


def test_a_cell_array_of_matrices_several_rates_and_shorter_vectors_are_named(tmp_path):
    with pytest.raises(bo.InputError, match="'data' is a cell array"):
        read(mat(tmp_path, data=cells(FOUR, FOUR[:, :500]), fs=RATE))
    file = mat(tmp_path, belt={"x": FOUR[0, ::4], "fs": 50}, eeg={"A": FOUR[1], "fs": RATE})
    assert codes(read(file)) == ["several_rates", "shorter_vectors"]
    assert bo.extract_phases(file, (8, 12), sfreq=RATE).sfreq == RATE


def test_regions_choose_a_workbooks_sheet(tmp_path):
    with pd.ExcelWriter(file := tmp_path / "x.xlsx") as book:
        for name, length in (("A", 60), ("B", 30)):
            table = pd.DataFrame({"time": np.arange(length) / RATE, name: FOUR[0, :length]})
            table.to_excel(book, sheet_name=f"sheet {name}", index=False)
    assert (read(file).regions, codes(read(file))) == (("A",), ["several_sheets"])
    np.testing.assert_allclose(read(file, ["B"]).values[0, 0], FOUR[0, :30])


@pytest.mark.parametrize(("suffix", "period"), [("ns1", 60), ("ns2", 30), ("NS5", 1)])
def test_blackrocks_files_of_every_rate(tmp_path, suffix, period):
    facts = b"NEURALCD", 2, 3, 314 + 66 * 2, b"", b"", period, 30000, 2020, 1, 3, 1, 0, 0, 0, 0, 2
    head = pack("<8sBBI16s256sII8HI", *facts)
    for k, label in enumerate([b"A", b"B"], 1):
        head += pack("<2sH16sBB4h16s20x", b"CC", k, label, 1, k, -8000, 8000, -8000, 8000, b"uV")
    samples = (8000 * FOUR[:2].T).astype("<i2").tobytes()
    (file := tmp_path / f"x.{suffix}").write_bytes(head + pack("<BII", 1, 0, 800) + samples)
    found = read(file)
    assert found.sfreq == 30000 / period
    assert_proportional(found.values[0], FOUR[:2])


@pytest.mark.parametrize("name", ["x.rec", "x.bdf", "x.dat", "x"])
def test_a_file_is_read_as_what_it_holds_whatever_its_suffix(tmp_path, name):
    file = write_edf(tmp_path / name, dict(zip("AB", FOUR.reshape(4, 4, -1), strict=False)))
    assert_proportional(read(file).values[0], FOUR[:2])
