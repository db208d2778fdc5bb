import numpy as np
import pandas as pd
import pytest
from scipy import signal

import bayesosc as bo
from bayesosc.data._peaks import peak_times
from inference.validation.peaks import CASES, ecg, match, ours
from tests.support import recording

SAMPLES = np.arange(4000.0)


@pytest.mark.parametrize("case", list(CASES)[1:-1])
def test_every_beat_of_a_hard_ecg_is_found_between_samples(case):
    options = {"sfreq": 250} | CASES[case]
    values, _, beats = ecg(0, **options)
    missed, added, errors = match(ours(values, options["sfreq"]), beats)
    assert (missed, added) == (0, 0)
    assert errors.std() < (0.002 if "noise" in options else 0.15 / options["sfreq"])


@pytest.mark.parametrize("period", [12.5, 100, 900])
@pytest.mark.parametrize("shape", ["sine", "clipped", "spike", "pulse"])
def test_peaks_of_any_shape_and_time_scale(shape, period):
    peaks = np.arange(0.5 * period, SAMPLES[-1] - 0.4 * period, period)
    away = np.abs(SAMPLES[:, None] - peaks).min(axis=1) / period
    wave = np.cos(2 * np.pi * (SAMPLES / period - 0.5))
    values = {
        "sine": wave,
        "clipped": wave.clip(0, 0.7),
        "spike": np.exp(-away * 20) + np.random.default_rng(0).normal(0, 0.01, len(away)),
        "pulse": 1.0 * (away < 0.2),
    }[shape]
    (found,), step, notes = peak_times("x", values[None], SAMPLES)
    assert "upward" in step and not notes and abs(len(found) - len(peaks)) <= 1
    assert np.abs(found[:, None] - peaks[1:-1]).min(axis=0).max() < 0.5 + 0.005 * period


def test_gaps_and_silence_hold_no_peaks_and_noise_brings_a_warning():
    values, times, beats = ecg(0, sfreq=100)
    noise = np.random.default_rng(0).normal(0, 0.02, len(values))
    values[2000:3000], values[6000:8000] = np.nan, noise[6000:8000]
    outside = beats[((beats < 20) | (beats > 30)) & ((beats < 60) | (beats > 80))]
    assert match(ours(values, 100), outside)[:2] == (0, 0)
    assert "unclear" in str(peak_times("x", noise[None], times)[2][0])
    for dull in (0 * times, times):
        with pytest.raises(bo.InputError, match="fewer than three clear peaks"):
            peak_times("x", dull[None], times)


def test_a_real_drifting_ecg_either_way_up():
    raw = np.load(recording("known-direction/breath-heart/ecg1.npy"))
    clean = signal.sosfiltfilt(signal.butter(2, (5, 30), "band", fs=1000, output="sos"), raw)
    beats = signal.find_peaks(clean, distance=400, height=0.5 * np.quantile(clean, 0.995))[0]
    for sign in (1, -1):
        missed, added, errors = match(ours(sign * raw, 1000), beats / 1000)
        assert (missed, added) == (0, 0) and errors.std() < 0.001


def test_a_real_pulse_follows_its_ecg_beat_for_beat():
    table = pd.read_csv(recording("heart-breath/bio_resting_5min_100hz.csv"))
    heart, pulse = (ours(table[name].to_numpy(), 100) for name in ("ECG", "PPG"))
    delays = pulse[1:] - heart[np.searchsorted(heart, pulse[1:]) - 1]
    assert abs(len(heart) - len(pulse)) <= 3
    assert np.mean(np.abs(delays - np.median(delays)) < 0.05) > 0.95
