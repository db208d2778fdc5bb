"""Signals and files whose right reading is known."""

from struct import pack

import numpy as np
import pytest
from scipy.io import savemat

import bayesosc as bo
from bayesosc.io._readers import read_recording

RATE = 200


def waves(seconds=20, frequencies=(9.3, 10.7), rate=RATE):
    times = np.arange(round(seconds * rate)) / rate
    drift = np.random.default_rng(0).normal(0, 0.5 / rate**0.5, (len(frequencies), len(times)))
    return np.sin(2 * np.pi * np.outer(frequencies, times) + drift.cumsum(axis=1))


def trials(count=10):
    """(trial, region, time), of 3 s each."""
    return waves(3 * count).reshape(2, count, -1).swapaxes(0, 1)


def read(source, regions=None):
    return read_recording(source, None, regions)


def phases(source, band=(8, 12), **options):
    return bo.extract_phases(source, band, orthogonalize=False, **options)


def assert_same_phases(found, expected):
    first, second = found.phases.values, expected.phases.values
    assert first.shape == second.shape
    assert np.nanmax(np.abs(np.angle(np.exp(1j * (first - second))))) < 0.05


def assert_proportional(values, expected):
    """Equal but for a unit, and for rounding to 16 bits."""
    np.testing.assert_allclose(
        values / np.abs(values).max(), expected / np.abs(expected).max(), atol=1e-3
    )


def struct(rows, *names):
    """As SciPy writes a MATLAB array of structures."""
    return np.array(rows, [(name, "O") for name in names])


def cells(*items):
    found = np.empty(len(items), object)
    for k, item in enumerate(items):
        found[k] = item
    return found


def mat(folder, **variables):
    savemat(folder / "x.mat", variables)
    return folder / "x.mat"


def codes(recording):
    return [note.code for note in recording.notes]


def missing(values):
    """The samples at which a row is NaN."""
    return np.flatnonzero(np.isnan(values)).tolist()


def chunk(tag, content, stream=None):
    content = pack("<H", tag) + (b"" if stream is None else pack("<I", stream)) + content
    return pack("<BI", 4, len(content)) + content


def xdf_stream(number, name, rate, labels, stamps, rows, **facts):
    """`labels` may be a dict of the channels' types."""
    text = isinstance(rows[0][0], str)
    types = labels if isinstance(labels, dict) else {}
    channels = "".join(
        f"<channel><label>{x}</label><type>{types.get(x, '')}</type></channel>" for x in labels
    )
    facts |= {"name": name, "channel_count": len(labels), "nominal_srate": rate}
    facts |= {"channel_format": "string" if text else "double64"}
    facts |= {"desc": f"<channels>{channels}</channels>"}
    header = "<info>" + "".join(f"<{key}>{x}</{key}>" for key, x in facts.items()) + "</info>"
    samples = [pack("<BI", 4, len(rows))]
    for stamp, row in zip(stamps, rows, strict=True):
        samples.append(pack("<Bd", 8, stamp))
        samples.append(bytes([1, len(row[0])]) + row[0].encode() if text else row.tobytes())
    clock = b"".join(chunk(4, pack("<dd", x, 0), number) for x in (5000, 5100))
    return chunk(2, header.encode(), number) + chunk(3, b"".join(samples), number) + clock


def write_xdf(folder, *streams):
    pytest.importorskip("pyxdf")
    header = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    (folder / "x.xdf").write_bytes(header + b"".join(streams))
    return folder / "x.xdf"


def write_edf(file, channels, starts=None, notes=(), filters=None):
    """In records of 1 s. `starts` makes it EDF+D, and `notes` are (record, text)."""
    count = min(map(len, channels.values())) if starts is None else len(starts)
    labels, sizes = [*channels], [x.shape[1] for x in channels.values()]
    if starts is not None:
        labels, sizes = [*labels, "EDF Annotations"], [*sizes, 30]
    n, kind = len(labels), "" if starts is None else "EDF+D"
    fields = [(0, 8), ("X X X X", 80), ("Startdate 01-JAN-2020 X X X", 80), ("01.01.20", 8)]
    fields += [("00.00.00", 8), (256 * (n + 1), 8), (kind, 44), (count, 8), (1, 8), (n, 4)]
    fields += [(x, 16) for x in labels]
    for value, width in [("", 80), ("uV", 8), *[(-32768, 8), (32767, 8)] * 2]:
        fields += [(value, width)] * n
    fields += [((filters or {}).get(x, ""), 80) for x in labels]
    fields += [(x, 8) for x in sizes] + [("", 32)] * n
    content = "".join(str(value).ljust(width) for value, width in fields).encode()
    for k in range(count):
        content += b"".join((x[k] * 16000).astype("<i2").tobytes() for x in channels.values())
        if starts is not None:
            texts = ["\x14", *(text + "\x14" for at, text in notes if at == k)]
            content += "".join(f"+{starts[k]}\x14{x}\0" for x in texts).encode().ljust(60, b"\0")
    file.write_bytes(content)
    return file
