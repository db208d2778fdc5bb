"""AcqKnowledge and C3D files, each through its own library."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesosc._limits import check_file_size
from bayesosc.io._recording import Recording, Request
from bayesosc.io.formats._libraries import library
from bayesosc.io.time._streams import Stream, join_streams

_APPENDED = re.compile(r"Segment \d+")  # AcqKnowledge's text where a recording was taken up again


def read_acqknowledge(file: Path, request: Request) -> Recording:
    bioread = library("bioread", "biopac", "AcqKnowledge files")
    header = bioread.read_headers(str(file))

    def load(index: int) -> np.ndarray:
        return bioread.read(str(file), channel_indexes=[index]).channels[index].data

    streams = [
        Stream(x.name, f"CH{k + 1}", x.samples_per_second, x.point_count, partial(load, k))
        for k, x in enumerate(header.channels)
    ]
    events, gaps = [], []
    for marker in header.event_markers or ():
        time = marker.sample_index / header.samples_per_second
        if marker.type_code != "apnd" and not _APPENDED.fullmatch(marker.text):
            events.append((time, marker.text or marker.type))
        elif time > 0:
            gaps.append((time, time))
    return join_streams(streams, request.regions, events, gaps)


def _c3d_labels(group: Any) -> list[str]:
    """A group's labels. After the first 255, C3D continues them in LABELS2, LABELS3 and so on."""
    return [
        x for key in sorted(group) if re.fullmatch(r"LABELS\d*", key) for x in group[key]["value"]
    ]


def _c3d_events(group: Any) -> list[tuple[float, str]]:
    if not np.size(group.get("TIMES", {}).get("value", ())):
        return []
    minutes, seconds = np.reshape(group["TIMES"]["value"], (2, -1))
    labels, sides = (list(group.get(x, {}).get("value", ())) for x in ("LABELS", "CONTEXTS"))
    names = [
        f"{side} {x}".strip() for x, side in zip(labels, sides + [""] * len(labels), strict=False)
    ]
    return list(zip(60 * minutes + seconds, names, strict=False))


def read_c3d(file: Path, request: Request) -> Recording:
    check_file_size(file)
    content = library("ezc3d", "c3d", "C3D files").c3d(str(file))
    groups, header, data = content["parameters"], content["header"], content["data"]
    start = header["points"]["first_frame"] / (header["points"]["frame_rate"] or 1)
    points = zip(_c3d_labels(groups["POINT"]), data["points"].swapaxes(0, 1), strict=False)
    series = {
        "points": [(f"{name} {x}", xyz[k]) for name, xyz in points for k, x in enumerate("xyz")],
        "analogs": list(zip(_c3d_labels(groups["ANALOG"]), data["analogs"][0], strict=False)),
    }
    streams = [
        Stream(name, f"{kind} {k + 1}", header[kind]["frame_rate"], len(x), x.copy, start)
        for kind, channels in series.items()
        for k, (name, x) in enumerate(channels)
    ]
    return join_streams(streams, request.regions, _c3d_events(groups.get("EVENT", {})))
