import mne
import numpy as np
import pytest

import bayesosc as bo
from bayesosc.io.time._triggers import trigger_events
from tests.io.made import RATE, assert_same_phases, phases, read, waves

ONSETS, CODES = np.arange(4, 52, 4), [2, 1] * 6


def line(*runs):
    return np.repeat(runs[::2], runs[1::2])


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (line(0, 9, 5, 3, 0, 9, 1, 1, 0, 9), [(9, 5), (21, 1)]),
        (line(0, 9, 2, 9, 1, 9, 2, 9, 1, 9), [(9, 2), (18, 1), (27, 2), (36, 1)]),  # held
        (line(3, 9, 2, 9, 3, 9), [(9, 2), (18, 3)]),  # never at zero
        (line(255, 50, 254, 3, 255, 50, 253, 3, 255, 9), [(50, 254), (103, 253)]),  # rests high
        (line(0, 9, 4, 1, 7, 5, 3, 1, 0, 9), [(9, 7)]),  # settles on the way up and down
        (line(0, 9, 6, 9, 7, 1, 1, 9), [(9, 6), (18, 1)]),  # and between two held codes
        (line(0, 9, 1, 4, 5, 4, 1, 4, 0, 9), [(9, 1), (13, 5)]),  # one pulse within another
        (line(0, 9, 1, 1, 2, 1, 0, 9), [(9, 1), (10, 2)]),
        (line(0, 9, 5, 3, 0, 9) + 2**20, [(9, 5)]),  # a status line
        (line(0, 9, np.nan, 2, 4.9999, 3, 0, 9), [(11, 5)]),
        (line(7, 20), []),
    ],
)
def test_each_kind_of_port_gives_its_events(values, expected):
    assert trigger_events(values) == expected


def raw_with(lines):
    info = mne.create_info(["A", "B", *lines], RATE, ["eeg"] * 2 + ["stim"] * len(lines))
    return mne.io.RawArray(np.vstack([waves(60), *lines.values()]), info, 1000, verbose="error")


def pulses(width=5):
    values = np.zeros(60 * RATE)
    for onset, code in zip(ONSETS, CODES, strict=True):
        values[onset * RATE :][:width] = code
    return values


def assert_cut_right(data):
    assert list(data.conditions) == list(map(str, CODES))
    assert_same_phases(data, phases(waves(60), sfreq=RATE, trials_at=1.0 * ONSETS, window=(0, 1)))


@pytest.mark.parametrize("width", [5, 60 * RATE])
def test_triggers_are_those_that_mne_finds_when_told_to_keep_every_step(width):
    raw = raw_with({"STI 014": pulses(width)})
    events = mne.find_events(raw, consecutive=True, verbose="error")
    assert_cut_right(phases(raw, trials_at=True, window=(0, 1)))
    assert_cut_right(phases(raw, trials_at=events, window=(0, 1)))


def test_an_annotation_hides_no_trigger_and_doubles_none():
    raw = raw_with({"STI 014": pulses()})
    raw.set_annotations(mne.Annotations([1.5], 0, ["eyes open"]))
    assert_cut_right(phases(raw, trials_at=["1", "2"], window=(0, 1)))
    for names in (list(map(str, CODES)), ["go"] * 12):
        raw.set_annotations(mne.Annotations(ONSETS, 0, names))
        assert list(phases(raw, trials_at=True, window=(0, 1)).conditions) == names
        assert_cut_right(phases(raw, trials_at=["1", "2"], window=(0, 1)))


def test_status_lines_and_further_channels_are_told_apart():
    epoch = 2**16 * (np.arange(60 * RATE) < 6 * RATE)
    found = read(raw_with({"Status": pulses() + epoch, "Buttons": np.roll(pulses(), 50)})).markers
    assert found[:3] == ((4, "2"), (4.25, "Buttons 2"), (8, "1")) and len(found) == 24
    summed = read(raw_with({"STI001": pulses() == 1, "STI101": pulses()})).markers
    assert [name for _, name in summed] == list(map(str, CODES))


def test_whole_numbers_that_could_be_codes_bring_a_warning():
    raw = raw_with({"STI 014": pulses()})
    warned = [
        phases(raw, trials_at=x, window=(0, 0.9)).warnings for x in ([1, 2], [1.0, 2.0], [5, 9])
    ]
    assert "['1', '2']" in warned[0][0] and not warned[1] and not warned[2]
    with pytest.raises(bo.InputError, match="goes in as trials_at"):
        phases(raw, events=np.ones((4, 3), int))


RISES = [100, 410, 720]
PULSES = np.isin(np.arange(2000), np.add.outer(RISES, np.arange(10))).astype(float)
NOISE = np.random.default_rng(0).normal(size=len(PULSES))


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (5 * PULSES + 0.02 * NOISE, 5),
        (4.5 * PULSES + 0.02 * NOISE, 1),
        (3.3 * PULSES + 0.3 * NOISE, 1),
        (np.rint(5000 * (1 - PULSES) + 5 * NOISE), 1),
        (0.2 * PULSES + 0.001 * NOISE, 1),
        (np.convolve(8 * PULSES, 0.8 * np.sinc(0.8 * np.arange(-8, 9)), "same"), 1),
        (3e-6 * PULSES, 3),
        (2 * PULSES + np.where(np.arange(2000) < 500, 2**16, 2**20), 2),
    ],
    ids=["TTL", "between codes", "noisy", "active low", "small", "resampled", "as µV", "status"],
)
def test_a_voltage_or_a_scaled_line_gives_each_pulse_once(line, code):
    assert trigger_events(line) == [(onset, code) for onset in RISES]


def test_noise_alone_has_no_events_and_codes_under_noise_stay_apart():
    assert trigger_events(3 * NOISE) == trigger_events(0.01 * NOISE) == []
    codes = PULSES * np.where(np.arange(2000) < 400, 1, 8)
    assert trigger_events(codes + 0.1 * NOISE) == list(zip(RISES, [1, 8, 8], strict=True))
