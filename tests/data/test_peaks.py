import numpy as np
import pandas as pd
import pytest
from scipy import signal

import bayesosc as bo
from bayesosc.data._peaks import peak_times
from inference.validation.peaks import CASES, ECTOPICS, ecg, match, ours, with_ectopics
from tests.support import recording

SAMPLES = np.arange(4000.0)


@pytest.mark.parametrize("case", list(CASES)[1:-1])
def test_every_beat_of_a_hard_ecg_is_found_between_samples(case):
    options = {"sfreq": 250} | CASES[case]
    values, times, beats = ecg(0, **options)
    (found,), _, notes = peak_times("x", values[None], times)
    missed, added, errors = match(found, beats)
    assert (missed, added, notes) == (0, 0, [])
    assert errors.std() < (0.002 if "noise" in options else 0.15 / options["sfreq"])


@pytest.mark.parametrize("case", ECTOPICS)
def test_tall_ectopic_beats_displace_no_normal_one_and_are_counted(case):
    values, normal, odd = with_ectopics(0, sfreq=125, **ECTOPICS[case])
    (found,), _, (*_, doubt) = peak_times("x", values[None], np.arange(len(values)) / 125)
    assert match(found, normal)[0] == match(found, np.r_[normal, odd])[1] == 0
    assert doubt.facts["count"] == pytest.approx(len(odd), rel=0.15)


def test_the_heart_keeps_its_rate_among_ectopic_beats():
    heart = with_ectopics(0, every=4, sfreq=125)[0]
    values = [heart, np.sin(np.arange(len(heart)) / 80)]
    options = {"sfreq": 125, "regions": ["ECG", "breath"], "events": {"ECG": "peaks"}}
    data = bo.extract_phases(values, {"breath": (0.1, 0.5)}, **options)
    per_second = data.sfreq * np.nanmean(np.diff(data.phases.sel(region="ECG"))) / (2 * np.pi)
    assert per_second == pytest.approx(1 / 0.8, rel=0.02)
    assert any("peaks of 'ECG', 30 differ" in text for text in data.warnings)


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
