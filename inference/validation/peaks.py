"""How well `"peaks"` finds beats: against a synthetic truth, and against NeuroKit2 on recordings.

The recordings' part needs `neurokit2` and `wfdb`, which are no dependencies of the package.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from bayesosc.data._peaks import peak_times
from inference._studies import ROOT, print_head, print_row

# Each wave's delay and width in seconds, and its height.
WAVES = [(-0.16, 0.025, 0.12), (-0.03, 0.008, -0.12), (0, 0.01, 1), (0.03, 0.008, -0.2)]
CASES = {
    "Clean": {},
    "Drift of 5 times the R wave": {"drift": 5},
    "The same, inverted": {"drift": 5, "sign": -1},
    "The same, at 100 Hz": {"drift": 5, "sign": -1, "sfreq": 100},
    "Noise of sd 0.2": {"noise": 0.2},
    "Mains hum of 0.5": {"hum": 0.5},
    "T waves of 1.2": {"t_wave": 1.2},
    "Gain falling to a quarter": {"gain": 0.25},
    "Rate rising from 60 to 150 a minute": {"last": 0.4},
    "Intervals varying by 20 %": {"spread": 0.2},
}
ECTOPICS = {
    "Every 4th beat, 3 times as tall": {"every": 4},
    "Every 2nd beat": {"every": 2},
    "Every 3rd, twice as tall and 45 % early": {"every": 3, "height": 2, "early": 0.45},
    "Every 2nd, wide and inverted": {"every": 2, "height": -4, "width": 0.03},
    "Every 8th, 6 times as tall": {"every": 8, "height": 6},
    "A fifth of the beats, at random": {"every": 0.25},
    "Every 4th, in noise of sd 0.1": {"every": 4, "noise": 0.1},
}


def ecg(
    seed, sfreq=500, drift=0, sign=1, noise=0.02, hum=0, t_wave=0.3, gain=1, last=1, spread=0.04
):
    """A signal of 120 beats, its times, and the times of its R waves."""
    rng = np.random.default_rng(seed)
    intervals = np.linspace(1, last, 120) * np.exp(rng.normal(0, spread, 120))
    beats = np.cumsum(intervals)
    times = np.arange(0, beats[-1] + 0.5, 1 / sfreq)
    signal = np.zeros(len(times))
    for beat, interval in zip(beats, intervals, strict=True):
        near = np.abs(times - beat) < 1
        for delay, width, height in [*WAVES, (0.28 * interval**0.5, 0.045, t_wave)]:
            signal[near] += height * np.exp(-0.5 * ((times[near] - beat - delay) / width) ** 2)
    signal *= np.linspace(1, gain, len(times))
    signal += drift * (np.sin(2 * np.pi * 0.2 * times) + np.sin(2 * np.pi * 0.031 * times)) / 2
    signal += hum * np.sin(2 * np.pi * 50 * times) + rng.normal(0, noise, len(times))
    return sign * signal, times, beats


def with_ectopics(seed, every, height=3, width=0.012, early=0.25, sfreq=250, noise=0.02):
    """A signal, and its normal and its ectopic beats. Below 1, `every` is each beat's chance."""
    rng = np.random.default_rng(seed)
    beats = np.cumsum(rng.normal(0.8, 0.03, 120))
    odd = rng.random(120) < every if every < 1 else np.arange(120) % every == every - 1
    odd[1:] &= ~odd[:-1]
    beats[odd] -= 0.8 * early
    times = np.arange(0, beats[-1] + 0.5, 1 / sfreq)
    signal = rng.normal(0, noise, len(times))
    normal, ectopic = [*WAVES, (0.25, 0.045, 0.3)], [(0, width, height), (0.28, 0.06, -height / 4)]
    for beat, is_odd in zip(beats, odd, strict=True):
        near = np.abs(times - beat) < 1
        for delay, spread, size in ectopic if is_odd else normal:
            signal[near] += size * np.exp(-0.5 * ((times[near] - beat - delay) / spread) ** 2)
    return signal, beats[~odd], beats[odd]


def ours(signal, sfreq):
    return peak_times("x", signal[None], np.arange(len(signal)) / sfreq)[0][0]


def neurokit(signal, sfreq, kind="ECG"):
    import neurokit2 as nk

    signal = pd.Series(signal).interpolate(limit_direction="both").to_numpy()
    if kind == "ECG":
        found = nk.ecg_peaks(nk.ecg_clean(signal, sfreq), sfreq)[1]["ECG_R_Peaks"]
    else:
        found = nk.ppg_peaks(nk.ppg_clean(signal, sfreq), sfreq)[1]["PPG_Peaks"]
    return np.asarray(found) / sfreq


def match(found, truth):
    """Beats missed, beats added, and the errors of those within 50 ms."""
    errors = found[np.abs(found[:, None] - truth).argmin(axis=0)] - truth
    errors = errors[np.abs(errors) < 0.05]
    return len(truth) - len(errors), len(found) - len(errors), errors


def synthetic(detectors):
    print_head("Signal", *(f"{name}: missed / added / rms error" for name in detectors))
    for case, options in CASES.items():
        cells = []
        for detect in detectors.values():
            runs = [ecg(seed, **options) for seed in range(10)]
            scores = [match(detect(x, options.get("sfreq", 500)), beats) for x, _, beats in runs]
            missed, added, errors = zip(*scores, strict=True)
            rms = 1000 * np.sqrt(np.mean(np.concatenate(errors) ** 2))
            cells.append(f"{sum(missed)} / {sum(added)} / {rms:.1f} ms")
        print_row(case, *cells)


def ectopics():
    print_head("Ectopic beats", "Normal beats missed", "Beats added", "Ectopic", "Called doubtful")
    for case, options in ECTOPICS.items():
        counts = np.zeros(5, int)
        for seed in range(100, 110):
            signal, normal, odd = with_ectopics(seed, **options)
            (found,), _, notes = peak_times("x", signal[None], np.arange(len(signal)) / 250)
            added = match(found, np.r_[normal, odd])[1]
            doubtful = sum(x.facts["count"] for x in notes if x.code == "doubtful_beats")
            counts += [match(found, normal)[0], len(normal), added, len(odd), doubtful]
        print_row(case, f"{counts[0]} of {counts[1]}", *counts[2:])


def channels(folder):
    """Name, signal, rate, kind, and the sign that turns its peaks upward for the peer."""
    import wfdb

    raw = np.load(folder / "known-direction/breath-heart/ecg1.npy")
    yield "physio, ECG", raw, 1000, "ECG", 1
    yield "physio, ECG negated", -raw, 1000, "ECG", -1
    table = pd.read_csv(folder / "heart-breath/bio_resting_5min_100hz.csv")
    for name in ("ECG", "PPG"):
        yield f"NeuroKit2, {name}", table[name].to_numpy(), 100, name, 1
    signs = {"MCL1": -1, "II": 1, "III": 1, "V": -1, "ABP": 1, "Pleth": 1}
    for name in ("03700181", "mixedsignals"):
        path = folder / "known-direction/heart-pulse" / name
        record = wfdb.rdrecord(str(path), smooth_frames=False)
        parts = zip(record.sig_name, record.e_p_signal, record.samps_per_frame, strict=True)
        for channel, signal, count in parts:
            if channel in signs:
                kind = "PPG" if channel in ("ABP", "Pleth") else "ECG"
                yield f"{name}, {channel}", signal, record.fs * count, kind, signs[channel]


def recordings(folder):
    print_head("Channel", "Beats", "Only NeuroKit2", "Only ours", "Median difference")
    for name, signal, sfreq, kind, sign in channels(folder):
        found = ours(signal, sfreq)
        missed, added, errors = match(found, neurokit(sign * signal, sfreq, kind))
        print_row(name, len(found), missed, added, f"{1000 * np.median(np.abs(errors)):.1f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--no-peer", action="store_true", help="only our synthetic figures")
    args = parser.parse_args()
    synthetic({"Ours": ours} | ({} if args.no_peer else {"NeuroKit2": neurokit}))
    ectopics()
    if not args.no_peer:
        recordings(args.data)
