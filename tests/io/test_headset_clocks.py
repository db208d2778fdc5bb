"""Timestamps that a computer gave a device's samples as they arrived."""

import re

import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.io._readers import read_recording

N, SFREQ = 12_000, 250
K = np.arange(N)


def packets(rng, size, delay):
    return np.repeat(rng.uniform(0, delay, N // size), size)


def stalls(rng):
    times = K / SFREQ + rng.uniform(0, 0.002, N)
    for start in (1500, 7000):
        times[start : start + 150] = times[start + 150]
    return times


ARRIVALS = {
    "late packets": lambda rng: K / SFREQ + packets(rng, 10, 0.012),
    "one stamp a packet": lambda rng: K // 12 * 12 / SFREQ + packets(rng, 12, 0.02),
    "one stamp in four": lambda rng: K // 4 * 4 / SFREQ + packets(rng, 4, 0.003),
    "bursts": lambda rng: K // 12 * 12 / SFREQ + K % 12 * 1e-3,
    "noise": lambda rng: K / SFREQ + rng.normal(0, 0.003, N),
    "slight noise": lambda rng: K / SFREQ + rng.normal(0, 0.0008, N),
    "ticks of Windows": lambda rng: np.ceil(K / SFREQ * 64) / 64,
    "stalls": stalls,
}


def table(name, seed=0):
    stamps = (1.6e9 + ARRIVALS[name](np.random.default_rng(seed))).round(3)
    return pd.DataFrame({"Timestamp": stamps, "A": K + 0.5})


@pytest.mark.parametrize("name", ARRIVALS)
@pytest.mark.parametrize("sfreq", [None, SFREQ])
def test_arrival_times_give_the_steady_rate(name, sfreq):
    found = read_recording(table(name), sfreq, None)
    np.testing.assert_array_equal(found.values[0, 0], K + 0.5)
    assert found.sfreq == SFREQ


@pytest.mark.parametrize("name", ARRIVALS)
def test_lost_packets_and_pauses_stay_gaps(name):
    lost = np.r_[2400:2412, 4800:6000, 9000:9024]
    found = read_recording(table(name).drop(lost), None, None)
    values = found.values[0, 0]
    assert found.sfreq == pytest.approx(SFREQ, rel=3e-4)
    before = values[:-1][np.isfinite(values[:-1]) & np.isnan(values[1:])]
    assert (before - 0.5).tolist() == [2399, 4799, 8999]
    assert np.nanmax(np.abs(values - np.arange(len(values)) - 0.5)) <= 1


def test_a_counter_finds_one_lost_sample_among_the_jitter():
    counted = table("late packets").assign(**{"Sample Index": K % 256})
    lost = [511, *range(3000, 3000 + 512)]  # the counter cannot see the second
    values = read_recording(counted.drop(lost), None, None).values[0, 0]
    assert np.flatnonzero(np.isnan(values)).tolist() == lost


def test_whole_seconds_and_unix_milliseconds():
    for stamps in (1.6e9 + (K + 77) // SFREQ, 1.6e12 + K * 4):
        found = read_recording(pd.DataFrame({"time": stamps, "A": K + 0.5}), None, None)
        np.testing.assert_array_equal(found.values[0, 0], K + 0.5)
        assert found.sfreq == SFREQ


@pytest.mark.parametrize(
    "times",
    [
        np.cumsum(np.random.default_rng(0).uniform(0.7, 1.3, N)) / SFREQ,
        np.cumsum(np.random.default_rng(0).exponential(1, N)) / SFREQ,
        np.cumsum(np.where(K < N / 2, 1, 1.2)) / SFREQ
        + packets(np.random.default_rng(0), 10, 0.01),
        K % 4000 / SFREQ + packets(np.random.default_rng(0), 10, 0.01),
        np.sort(K + np.random.default_rng(0).normal(0, 2, N)) * 600,
    ],
    ids=["wandering", "random", "a change of rate", "restarts", "slow"],
)
def test_times_that_are_truly_uneven_are_refused(times):
    with pytest.raises(bo.InputError, match=r"not evenly spaced|runs backward"):
        read_recording(pd.DataFrame({"time": times, "A": np.sin(K)}), None, None)


def test_a_link_without_a_counter_says_what_it_may_have_lost():
    kept = np.random.default_rng(0).random(N) > 0.01
    (note,) = read_recording(table("one stamp a packet")[kept], SFREQ, None).notes
    assert "a small loss goes unseen" in str(note)
    shortfall = float(re.search(r"([\d.]+) % too slowly", str(note))[1])
    assert shortfall == pytest.approx(100 * (~kept).mean(), abs=0.15)
    (note,) = read_recording(table("one stamp a packet"), SFREQ, None).notes
    assert "may have lost" not in str(note)


@pytest.mark.parametrize("share", [0.05, 0.2])
def test_a_bad_link_is_refused_until_it_has_the_counter_that_the_error_asks_for(share):
    kept = np.r_[True, np.random.default_rng(0).random(N - 2) > share, True]
    with pytest.raises(bo.InputError, match="'Sample Index'"):
        read_recording(table("one stamp a packet")[kept], None, None)
    counted = table("one stamp a packet").assign(**{"Sample Index": K % 256})
    found = read_recording(counted[kept], None, None)
    np.testing.assert_array_equal(found.values[0, 0], np.where(kept, K + 0.5, np.nan))
