"""EGI's .mff folders."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import mne

from bayesosc._errors import InputError
from bayesosc.io.formats._libraries import library
from bayesosc.io.time._annotations import BAD, BREAK


def _without_keys(folder: Path, copy: Path) -> Path:
    """Some exporters give an event's keys the wrong type, which stops mffpy. We need no keys."""
    shutil.copytree(folder, copy, copy_function=shutil.copyfile)
    for file in copy.glob("Events*.xml"):
        tree = ElementTree.parse(file)
        for keys in tree.findall(".//{*}keys"):
            keys.clear()
        tree.write(file, "UTF-8", xml_declaration=True)
    return copy


def open_mff(folder: Path, scratch: Path) -> mne.io.BaseRaw:
    """`scratch` must last as long as the result is read."""
    mffpy = library("mffpy", "egi", "EGI's files")
    library("defusedxml.ElementTree", "egi", "EGI's files")  # an older MNE forgets to import it
    try:
        raw = mne.io.read_raw_egi(folder, events_as_annotations=True)
    except AttributeError as error:
        if (folder / "coordinates.xml").exists():
            raise
        raise InputError(
            f"'{folder.name}' has no coordinates.xml, which MNE {mne.__version__} needs. Put it "
            "back, or upgrade MNE."
        ) from error
    except ValueError:
        mended = _without_keys(folder, scratch / folder.name)
        raw = mne.io.read_raw_egi(mended, events_as_annotations=True)
    # Its trigger channels repeat the annotations, and are too many to tell apart by their codes.
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    raw.drop_channels([name for name, kind in kinds if kind == "stim"])
    for segment in list(mffpy.Reader(str(folder)).epochs)[1:]:
        raw.annotations.append(segment.t0, 0, BREAK)
    for categories in folder.glob("categories.xml"):
        for marked in ElementTree.parse(categories).findall(".//{*}seg[@status='bad']"):
            start, end = (
                int(marked.findtext(x, "0")) / 1e6 for x in ("{*}beginTime", "{*}endTime")
            )
            raw.annotations.append(start, end - start, BAD)
    return raw
