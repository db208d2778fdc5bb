import io
import random
import tracemalloc
import unicodedata
import zipfile

import mne
import numpy as np
import pandas as pd
import pytest
import scipy.io

import bayesosc as bo
from bayesosc.data._conditions import find_input
from bayesosc.data._phase_data import trials_of
from bayesosc.io._readers import read_recording
from bayesosc.io.tables._participants import read_covariates

SFREQ, NAMES = 128, ["Fz", "Cœur é"]
VALUES = np.random.default_rng(0).normal(size=(2, 1280)).round(4)
TIMES = np.arange(1280) / SFREQ
TABLE = pd.DataFrame({"time": TIMES, **dict(zip(NAMES, VALUES, strict=True))})
CLEAN = TABLE.to_csv(index=False)


def csv(table=TABLE, **options):
    return table.to_csv(**{"index": False} | options)


def timed(name, values):
    return csv(TABLE.assign(time=values).rename(columns={"time": name}))


STAMPS = pd.Timestamp("2024-03-01 23:59:55") + pd.to_timedelta(TIMES, "s")
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "accents saved apart": unicodedata.normalize("NFD", CLEAN),
    "semicolons": csv(sep=";"),
    "tabs": csv(sep="\t"),
    "spaces": csv(sep=" ").replace(" -", "   -"),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "spaces and decimal commas": csv(sep=" ", decimal=","),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "doubled windows lines": CLEAN.replace("\n", "\r\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "title": "Recording 7, second run\nExported 2024\n\n" + CLEAN,
    "padded title": "Recording 7,,\n,,\n" + CLEAN,
    "units row": CLEAN.replace("\n", "\ns,µV,mV\n", 1),
    "comments": "# a, b, c\n% 1,2,3\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n", 5) + "\n\n",
    "trailing column": CLEAN.replace("\n", ",\n"),
    "pandas index": csv(index=True),
    "R index": csv(index=True, quoting=2),
    "R index without heading": csv(index=True, index_label=False),
    "case and spaces": CLEAN.replace("time,Fz", " Time (s) , FZ "),
    "milliseconds": timed("time_ms", TIMES * 1000),
    "rounded to milliseconds": timed("time", TIMES.round(3)),
    "rounded to hundredths": timed("time", TIMES.round(2)),
    "timestamps": timed("Timestamp", STAMPS.round("ms")),
    "clock times": timed("time", (STAMPS - pd.Timedelta("1h")).strftime("%H:%M:%S.%f")),
    "unix time": timed("time", (TIMES + 1.7e9).round(3)),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, variant):
    content = VARIANTS[variant]
    (tmp_path / "x.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    for regions in (NAMES, None):
        recording = read_recording(tmp_path / "x.csv", None, regions)
        np.testing.assert_array_equal(recording.values[0], VALUES)
        assert recording.sfreq == SFREQ
        assert recording.regions[1] == NAMES[1]


def test_spreadsheets_arrays_and_bare_tables(tmp_path):
    TABLE.to_excel(tmp_path / "x.xlsx", index=False, startrow=2)
    np.save(tmp_path / "x.npy", VALUES)
    np.savez(tmp_path / "x.npz", signals=VALUES, sfreq=SFREQ, regions=NAMES)
    scipy.io.savemat(tmp_path / "x.mat", {"lfp": VALUES, "fs": SFREQ})
    np.savetxt(tmp_path / "x.txt", VALUES.T)
    for name, sfreq in [
        ("x.xlsx", None),
        ("x.npy", SFREQ),
        ("x.npz", None),
        ("x.mat", None),
        ("x.txt", SFREQ),
    ]:
        recording = read_recording(tmp_path / name, sfreq, NAMES)
        np.testing.assert_allclose(recording.values[0], VALUES)
        assert (recording.sfreq, list(recording.regions)) == (SFREQ, NAMES)
    assert "no header" in str(recording.notes[0])


def test_dropped_rows_become_gaps_and_unlabelled_milliseconds_follow_sfreq():
    recording = read_recording(
        TABLE.drop([100, *range(500, 540)]).assign(time=lambda x: x.time * 1000), SFREQ, None
    )
    missing = np.isnan(recording.values[0, 0])
    assert np.flatnonzero(missing).tolist() == [100, *range(500, 540)]
    np.testing.assert_array_equal(recording.values[0][:, ~missing], VALUES[:, ~missing])


def test_trials_conditions_and_covariates_come_from_columns():
    table = TABLE.assign(
        Trial=np.repeat([7, 3], 640),
        condition=np.repeat(["a", "b"], 640),
        rt=np.repeat([0.3, 0.4], 640),
    )
    recording = read_recording(table, None, None)
    np.testing.assert_array_equal(recording.values, VALUES.reshape(2, 2, 640).swapaxes(0, 1))
    assert recording.conditions.to_dict("list") == {"condition": ["a", "b"], "rt": [0.3, 0.4]}


def test_only_the_columns_asked_for_are_read_with_those_that_describe_trials(tmp_path):
    table = TABLE.assign(
        unclear=["1,234", "950"] * 640,
        trial=np.repeat([7, 3], 640),
        rt=np.repeat([0.3, 0.4], 640),
    )
    table.to_csv(tmp_path / "x.csv", index=False, sep=";")
    recording = read_recording(tmp_path / "x.csv", None, ["fz"])
    np.testing.assert_array_equal(recording.values.ravel(), VALUES[0])
    assert recording.conditions.to_dict("list") == {"rt": [0.3, 0.4]}
    with pytest.raises(bo.InputError, match="thousands"):
        read_recording(tmp_path / "x.csv", None, None)
    with pytest.raises(bo.InputError, match="It has: Fz, Cœur é, unclear, rt"):
        read_recording(tmp_path / "x.csv", None, ["Oz"])


def test_a_wide_table_takes_less_memory_than_its_file(tmp_path):
    pd.DataFrame(np.random.default_rng(0).normal(size=(20_000, 30))).add_prefix("c").to_csv(
        tmp_path / "x.csv"
    )
    tracemalloc.start()
    read_recording(tmp_path / "x.csv", SFREQ, ["c1", "c2"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "x.csv").stat().st_size / 2


@pytest.mark.parametrize("name", ["x.csv", "x.mat", "x.npz", "x.xlsx"])
def test_a_file_past_the_limit_is_refused_by_its_unpacked_size(tmp_path, monkeypatch, name):
    monkeypatch.setattr("bayesosc._limits.MOST_FILE_BYTES", 50_000)
    if name.endswith((".npz", ".xlsx")):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("signals.npy", bytes(60_000))
    else:
        (tmp_path / name).write_bytes(bytes(60_000))
    with pytest.raises(bo.InputError, match="limit for this kind of file"):
        read_recording(tmp_path / name, SFREQ, None)


COVARIATES = pd.DataFrame({"id": ["01", "02"], "age": [20.5, 31], "group": ["é", "b"]})


@pytest.mark.parametrize(
    "content",
    [
        csv(COVARIATES, sep="\t").encode("utf-16"),
        csv(COVARIATES, sep=";", decimal=",").encode("cp1252"),
        csv(COVARIATES, index=True).encode("utf-8-sig"),
        ("Study 7\n# a, b\n\n" + csv(COVARIATES).replace("\n", ",\r\n\r\n")).encode(),
        None,
    ],
    ids=["utf-16", "decimal commas", "index", "title and empty cells", "xlsx"],
)
def test_covariates_read_the_same_however_they_were_saved(tmp_path, content):
    file = tmp_path / ("x.csv" if content else "x.xlsx")
    file.write_bytes(content) if content else COVARIATES.to_excel(file, index=False)
    assert read_covariates(file, None).to_dict() == COVARIATES.set_index("id").to_dict()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,20,x\nb,30,y\nc,#DIV/0!,x", "also '#DIV/0!'"),
        ("a,20,ill\nb,30,Ill\nc,40,well", "'ill', 'Ill' count as different"),
        ("a,20,5,x\nb,30,5,y", "decimal commas"),
    ],
)
def test_unclear_covariates_name_the_cause(tmp_path, rows, message):
    (tmp_path / "x.csv").write_text("id,age,group\n" + rows)
    with pytest.raises(bo.InputError, match=message):
        read_covariates(tmp_path / "x.csv", None)


@pytest.mark.parametrize(("name", "page"), [("Лоб", 1251), ("Czoło", 1250), ("後頭", 932)])
def test_the_regions_asked_for_give_a_code_page_away(tmp_path, name, page):
    (tmp_path / "x.csv").write_bytes(CLEAN.replace(NAMES[1], name).encode(f"cp{page}"))
    recording = read_recording(tmp_path / "x.csv", None, [name])
    np.testing.assert_array_equal(recording.values[0, 0], VALUES[1])
    assert f"Windows-{page}" in str(recording.notes[0])


def test_labels_match_in_any_case_and_two_spellings_bring_a_warning():
    def extract(*labels):
        table = TABLE.assign(trial=np.repeat(range(4), 320), condition=np.repeat(labels, 320))
        return bo.extract_phases(table, (4, 8), orthogonalize=False)

    data = extract("Rest", "Task", "Rest", "Task")
    assert find_input(trials_of(data).table, "task")[1].tolist() == [0, 1, 0, 1]
    assert not any("count as different" in text for text in data.warnings)
    assert (
        "'Rest', 'rest' count as different" in extract("Rest", "Task", "rest", "Task").warnings[0]
    )


def with_line(number, text):
    lines = CLEAN.split("\n")
    lines[number - 1] = text
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (CLEAN[: CLEAN.rindex(",")], "cut short"),
        (with_line(900, "7.015625,oops,1"), "'oops' in row 900"),
        (with_line(900, "7.015625,1,1,1"), "Line 900 has 4 values"),
        (with_line(900, '7.015625,1,"1'), "quotation mark on line 900"),
        (with_line(900, "1,1,1"), "backward at row 900"),
        (with_line(900, CLEAN.split("\n")[898]), "Row 900 repeats"),
        (CLEAN.replace("Cœur é", "Fz"), "two columns named 'Fz'"),
        (csv(sep=";", decimal=",").replace(";", ","), "decimal commas"),
        (timed("time", TIMES * 1000), "time_ms"),
        ("a;b\n" + "1,234;1\n950;2\n" * 9, "thousands or decimals"),
        ("trial,condition,x\n1,Rest,0\n" + "1,rest,1\n" * 40, "switches between"),
        ("just words\nand more words\n", "no rows of numbers"),
    ],
    ids=lambda value: value[-20:],
)
def test_an_unclear_table_names_the_cause(tmp_path, content, message):
    (tmp_path / "x.csv").write_text(content)
    with pytest.raises(bo.InputError, match=message):
        bo.extract_phases(tmp_path / "x.csv", (4, 8))


def test_fuzzed_tables_raise_nothing_but_input_errors(tmp_path):
    rng, survivors = random.Random(0), 0
    pieces = [
        b",",
        b";",
        b"\n",
        b'"',
        b"\0",
        b"\xff",
        b"e999",
        b"-",
        b" ",
        b"time",
        b"trial,",
        b"nan",
        b"\t",
        b"",
    ]
    for _ in range(250):
        content = bytearray(csv(TABLE.head(130)).encode())
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(rng.choice([30, len(content)]))
            content[at : at + rng.randint(0, 9)] = rng.choice(pieces)
        (tmp_path / "x.csv").write_bytes(content)
        try:
            data = bo.extract_phases(tmp_path / "x.csv", (4, 8), regions=rng.choice([None, ["Fz"]]))
            survivors += data.phases.size > 0
        except bo.InputError as error:
            assert error.__cause__ is None, "a fault of the reader was put down to the file"
    assert 0 < survivors < 250


def test_pickles_in_array_files_are_not_run(tmp_path):
    np.save(tmp_path / "x.npy", np.array([[io.StringIO()]], object), allow_pickle=True)
    with pytest.raises(bo.InputError, match="Cannot read"):
        read_recording(tmp_path / "x.npy", SFREQ, None)


def write_raw(path):
    if path.suffix == ".bdf":
        pytest.importorskip("mne", "1.11")  # the first to write BDF
    raw = mne.io.RawArray(VALUES * 1e-5, mne.create_info(["EEG O1", "Fp1-F7"], SFREQ, "eeg"))
    raw.set_annotations(mne.Annotations([3, 6, 9], 0, "go"))
    raw.save(path) if path.suffix == ".fif" else raw.export(path)


FORMATS = ["x_raw.fif", "x.edf", "x.bdf", "x.vhdr", "x.set"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FORMATS)
def test_mne_formats_give_their_signals_and_events(tmp_path, name):
    write_raw(tmp_path / name)
    recording = read_recording(tmp_path / name, None, ["Fp1-F7"])
    np.testing.assert_allclose(recording.values[0, 0], VALUES[1] * 1e-5, atol=2e-9)
    assert (
        len(bo.extract_phases(tmp_path / name, (4, 8), trials_at=["go"], window=(-1, 0)).phases)
        == 3
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", FORMATS)
def test_truncated_files_are_refused(tmp_path, name):
    write_raw(tmp_path / name)
    data_file = tmp_path / name.replace(".vhdr", ".eeg")
    content = data_file.read_bytes()
    data_file.write_bytes(content[: len(content) * 6 // 10])
    with pytest.raises(bo.InputError, match=r"truncated.*again"):
        bo.extract_phases(tmp_path / name, (4, 8))


def test_epochs_in_fif_and_fieldtrip(tmp_path):
    trials = VALUES.reshape(2, 4, 320).swapaxes(0, 1)
    mne.EpochsArray(trials, mne.create_info(["A", "B"], SFREQ, "eeg"), tmin=-0.5).save(
        tmp_path / "x-epo.fif"
    )
    cells = {key: np.empty(4, object) for key in ("trial", "time")}
    for k in range(4):
        cells["trial"][k], cells["time"][k] = trials[k], TIMES[:320] - 0.5
    extras = {
        "label": np.array(["A", "B"], object),
        "fsample": SFREQ,
        "trialinfo": [[1], [2], [1], [2]],
    }
    scipy.io.savemat(tmp_path / "x.mat", {"data": cells | extras})
    for name in ("x-epo.fif", "x.mat"):
        recording = read_recording(tmp_path / name, None, ["B"])
        np.testing.assert_allclose(recording.values[:, 0], trials[:, 1], atol=1e-6)
        assert recording.tmin == -0.5
    assert list(bo.extract_phases(tmp_path / "x.mat", (4, 8)).conditions["condition"]) == list(
        "1212"
    )
