"""A refusal says what the input is, and gives a next step that works."""

import gzip
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import bayesosc as bo
from tests.io.made import RATE, phases, read, waves, write_edf

WRITERS = {
    "a sound file": lambda file: wavfile.write(file, 8000, np.zeros(800, "<i2")),
    "a Python pickle": lambda file: file.write_bytes(pickle.dumps(waves(1))),
    "a ZIP archive": lambda file: Path(
        shutil.make_archive(file, "zip", Path(__file__).parent, "made.py")
    ).rename(file),
    "an EyeLink recording": lambda file: file.write_bytes(b"SR_RESEARCH_1000FILE\n\0"),
    "a web page": lambda file: file.write_text("<!DOCTYPE html>\n<html>404</html>"),
    "a pointer to data": lambda file: file.write_text("version x://git-lfs/spec/v1\nsize 12\n"),
}


@pytest.mark.parametrize("what", WRITERS)
@pytest.mark.parametrize("name", ["x.wav", "x.csv", "x.edf"])
def test_an_intact_file_of_another_kind_is_called_what_it_is(tmp_path, what, name):
    WRITERS[what](file := tmp_path / name)
    for arguments in ({"signals": file, "band": (8, 12)}, {"events": file}):
        with pytest.raises(bo.InputError, match=f"is {what}") as refusal:
            bo.extract_phases(**arguments)
        assert "damaged" not in str(refusal.value)


def test_a_recording_or_unknown_bytes_given_as_events_are_not_called_damaged(tmp_path):
    file = write_edf(tmp_path / "x.edf", {"A": waves(2)})
    with pytest.raises(bo.InputError, match="is an EDF recording, and no table"):
        bo.extract_phases(events=file)
    (tmp_path / "x.bin").write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(bo.InputError, match="holds binary data"):
        bo.extract_phases(events=tmp_path / "x.bin")


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("x.edf.gz", gzip.compress(b"0"), "unpack it"),
        ("x.smr", bytes(9), "MNE or Neo"),
        ("x.log", b"1 2", r"end its name in \.txt"),
    ],
    ids=["packed", "binary", "text"],
)
def test_an_unknown_suffix_gets_the_advice_that_suits_its_content(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(bo.InputError, match=advice):
        read(tmp_path / name)


@pytest.mark.parametrize("layout", ["sub-0{}.csv", "sub-0{}/eeg/rest.csv"])
def test_a_folder_lists_its_recordings_and_both_of_its_next_steps_work(tmp_path, layout):
    files = [tmp_path / layout.format(k) for k in range(3)]
    for file in files:
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(file, waves(3).T, header=f"fs={RATE}\nA B")
    (tmp_path / "participants.tsv").write_text("participant_id\n")
    with pytest.raises(bo.InputError, match="a folder of 3 recordings") as refusal:
        read(tmp_path)
    one, pattern = re.search(r"as in '(.+)'.* command (.+), or", str(refusal.value)).groups()
    assert phases(one).regions == ["A", "B"]
    assert sorted(tmp_path.glob(str(Path(pattern).relative_to(tmp_path)))) == files
    with pytest.raises(bo.InputError, match=r"Name one table of events; it has: .*sub-00"):
        bo.extract_phases(events=tmp_path)


def test_a_folder_without_recordings_a_sidecar_and_a_link_to_nothing(tmp_path):
    (tmp_path / "notes.pdf").touch()
    with pytest.raises(bo.InputError, match=r"no recording that can be read. It holds notes\.pdf"):
        read(tmp_path)
    (tmp_path / "sub-01_task-go_events.tsv").write_text("onset\tduration\n1\t0\n")
    with pytest.raises(bo.InputError, match=r"is a BIDS sidecar.* goes in as events="):
        read(tmp_path / "sub-01_task-go_events.tsv")
    (tmp_path / "x.edf").symlink_to(tmp_path / "absent")
    with pytest.raises(bo.InputError, match="a link to a file that is not there"):
        read(tmp_path / "x.edf")
