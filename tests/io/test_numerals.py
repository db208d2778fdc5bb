"""No column of numbers vanishes or is misread, however they are spelt."""

import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from tests.io.made import RATE, read, waves

VALUES = np.round(waves(1) * [[2_500_000], [1500]], 2)
TIMES = np.arange(RATE) / RATE


def marks(thousands, point):
    return lambda x: f"{x:,.2f}".translate({ord(","): thousands, ord("."): point})


SPELLINGS = {
    "english": marks(",", "."),
    "german": marks(".", ","),
    "french": marks("\u202f", ","),
    "spaces": marks(" ", ","),
    "swiss": marks("'", "."),
    "brackets": lambda x: f"({-x:,.2f})" if x < 0 else f"{x:,.2f} ",
    "trailing": lambda x: f"{abs(x):.2f}" + "-" * int(x < 0),
    "minus": lambda x: f"{x:.2f}".replace("-", "\u2212"),
}


def table(**columns):
    given = {name: list(x) if isinstance(x, map) else x for name, x in columns.items()}
    return pd.DataFrame({"time": TIMES, "A": VALUES[0], "B": VALUES[1]} | given)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_numbers_in_every_spelling_are_read_from_files_and_frames(tmp_path, spelling):
    frame = table(A=map(SPELLINGS[spelling], VALUES[0]), B=map(SPELLINGS[spelling], VALUES[1]))
    sources = [frame, frame.melt("time", var_name="channel")]
    for k, delimiter in enumerate(",;\t"):
        sources.append(tmp_path / f"{k}.csv")
        frame.to_csv(sources[-1], sep=delimiter, index=False)
    for source in sources:
        found = read(source)
        assert (found.regions, found.notes) == (("A", "B"), [])
        np.testing.assert_allclose(found.values[0], VALUES)
    np.testing.assert_allclose(read(sources[-1], ["B"]).values[0], VALUES[1:])


@pytest.mark.parametrize(("mark", "word"), [(",", "comma"), (".", "point")])
def test_a_mark_that_may_be_for_thousands_or_decimals_is_a_question(tmp_path, mark, word):
    cells = [f"{x:,.0f}".replace(",", mark) for x in VALUES[1]]
    table(B=cells).to_csv(tmp_path / "x.csv", sep=";", index=False)
    with pytest.raises(bo.InputError, match=f"column 'B' has .* the {word} may mark thousands"):
        read(tmp_path / "x.csv")


def test_a_frames_times_may_have_thousands_too():
    found = read(
        table().drop(columns="time").assign(time_ms=[f"{5 * k:,.1f}" for k in range(900, 1100)])
    )
    assert (found.sfreq, found.tmin) == (pytest.approx(RATE), 4.5)


def test_decimals_beside_whole_hundreds_are_no_question(tmp_path):
    values = np.resize([97.5, 100, 98.125], RATE)
    table(B=[f"{x:g}" for x in values]).to_csv(tmp_path / "x.csv", index=False)
    np.testing.assert_array_equal(read(tmp_path / "x.csv").values[0, 1], values)


@pytest.mark.parametrize("form", ["{:.1f} mV", "{:.1f}%", "${:.2f}", "{:.3f}D+00", "EUR {:.2f}"])
def test_a_column_that_cannot_be_read_is_named_and_so_is_its_cell(tmp_path, form):
    table(B=map(form.format, VALUES[1])).to_csv(file := tmp_path / "x.csv", index=False)
    assert "are no regions: B." in str(read(file).notes[0])
    with pytest.raises(bo.InputError, match=r"Column 'B' has .* in row 2"):
        read(file, ["A", "B"])


def test_other_columns_of_numbers_that_are_left_out_are_named_but_no_index(tmp_path):
    table(battery=TIMES.round(1), **{"": VALUES[1]}).to_csv(tmp_path / "x.csv")
    assert "no regions: battery, unnamed column 6." in str(read(tmp_path / "x.csv").notes[0])
    long = table().melt("time", var_name="channel").assign(force=VALUES.ravel())
    assert "no regions: force." in str(read(long).notes[0])


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_line_break_in_a_quoted_cell_is_a_space(tmp_path, ending):
    notes = np.where(np.arange(RATE) == 100, f'said "go",{ending}{ending}2 times', "")
    frame = table(comment=notes).rename(columns={"B": f"left{ending}hand"})
    frame.to_csv(file := tmp_path / "x.csv", index=False, lineterminator=ending)
    found = read(file)
    assert (found.regions, found.markers) == (("A", "left hand"), ((0.5, 'said "go", 2 times'),))
    np.testing.assert_allclose(found.values[0], VALUES)


def test_two_stray_quotation_marks_swallow_no_rows(tmp_path):
    lines = table(comment="").to_csv(index=False).splitlines()
    lines[50] += '"oops'
    lines[53] += '5"'
    (tmp_path / "x.csv").write_text("\n".join(lines))
    with pytest.raises(bo.InputError, match="quotation mark on line 51"):
        read(tmp_path / "x.csv")


def test_event_times_with_thousands(tmp_path):
    taps = 900 + 500.25 * np.arange(20)
    pd.DataFrame({"tap_ms": list(map(SPELLINGS["english"], taps))}).to_csv(tmp_path / "x.csv")
    found, expected = (
        bo.extract_phases(events=x) for x in (tmp_path / "x.csv", {"tap": taps / 1e3})
    )
    np.testing.assert_allclose(found.phases, expected.phases)
