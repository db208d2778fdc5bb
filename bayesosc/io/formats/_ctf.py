"""What MNE leaves out of CTF's folders, whose trials it lays end to end: which are bad."""

import re
from pathlib import Path

import mne
import numpy as np

from bayesosc.io.time._annotations import BAD

_SAMPLES_IN_A_TRIAL = 1288  # the byte of the .res4 file at which their number starts
_BAD_CLASS = re.compile(r"^NAME:\s+BAD.*?^TRIAL NUMBER([\s+\d]*)", re.M | re.S | re.I)
_BAD_SEGMENT = re.compile(r"bad_([1-9]\d*)")  # MNE's name, after its trial


def open_ctf(folder: Path) -> mne.io.BaseRaw:
    raw = mne.io.read_raw(folder)
    header = folder / f"{folder.stem}.res4"
    seconds = np.fromfile(header, ">i4", 1, offset=_SAMPLES_IN_A_TRIAL)[0] / raw.info["sfreq"]
    for k, name in enumerate(raw.annotations.description):
        if trial := _BAD_SEGMENT.fullmatch(name):  # MNE puts each in the first trial
            raw.annotations.onset[k] += (int(trial[1]) - 1) * seconds
    for classes in folder.glob("ClassFile.cls"):
        for number in " ".join(_BAD_CLASS.findall(classes.read_text("latin-1"))).split():
            raw.annotations.append(int(number) * seconds, seconds, BAD)
    return raw
