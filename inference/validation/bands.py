"""Does `inspect` suggest a band where there is a rhythm, and none where there is only noise?"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal

import bayesosc as bo
from inference._studies import ROOT, arguments, print_head, print_row, resumable

SFREQ, FIRST = 250, 5000
MINUTE, TRIALS, SHORT = (1, 2, 60 * SFREQ), (40, 2, 2 * SFREQ), (100, 2, SFREQ // 4)
BAND_PASS = signal.butter(4, (1, 40), "band", fs=SFREQ, output="sos")
NOTCH = signal.tf2sos(*signal.iirnotch(50, 8, SFREQ))
CLINICAL = np.vstack([signal.butter(2, 30, fs=SFREQ, output="sos"), NOTCH])
RIPPLING = signal.ellip(4, 0.5, 20, 40, fs=SFREQ, output="sos")


@dataclass(frozen=True)
class Row:
    """`peak` is a frequency and a height in dB; `hum` the mains and its harmonics' amplitudes."""

    shape: tuple[int, ...] = MINUTE
    exponent: float = 1
    sections: np.ndarray | None = None
    peak: tuple[float, float] | None = None
    hum: tuple[float, ...] = ()


ROWS = {
    "Pink noise, a minute": Row(),
    "Pink noise, 10 s": Row((1, 2, 10 * SFREQ)),
    "Pink noise, 40 trials of 2 s": Row(TRIALS),
    "Pink noise, a minute of 32 channels": Row((1, 32, 60 * SFREQ)),
    "White noise": Row(exponent=0),
    "Brown noise": Row(exponent=2),
    "Pink noise, filtered to 1-40 Hz": Row(sections=BAND_PASS),
    "Pink noise, low-passed at 30 Hz and notched": Row(sections=CLINICAL),
    "Pink noise, with ripples beyond a low-pass": Row(sections=RIPPLING),
    "Pink noise, hum and two harmonics": Row(hum=(60, 10, 1, 3)),
    "Pink noise and hum, 100 trials of 0.25 s": Row(SHORT, hum=(50, 3)),
    "A peak of 5 dB at 10 Hz": Row(peak=(10, 5)),
    "A peak of 10 dB": Row(peak=(10, 10)),
    "A peak of 10 dB, 40 trials of 2 s": Row(TRIALS, peak=(10, 10)),
    "A peak of 5 dB, low-passed at 30 Hz and notched": Row(sections=CLINICAL, peak=(10, 5)),
    "8 dB at 24 Hz and hum, 100 trials of 0.25 s": Row(SHORT, peak=(24, 8), hum=(50, 3)),
    "8 dB at 40 Hz, and hum at 50": Row(peak=(40, 8), hum=(50, 3)),
    "8 dB at 50 Hz, and no hum": Row(peak=(50, 8)),
    "8 dB at 70 Hz, beyond a notch": Row(sections=NOTCH, peak=(70, 8)),
}


def signals_of(row: Row, seed: int) -> np.ndarray:
    rng, (*shape, size) = np.random.default_rng(seed), row.shape
    length = 4 * size  # cut from a longer series, so that it is not periodic
    frequency = np.fft.rfftfreq(length, 1 / SFREQ).clip(SFREQ / length)
    power = (frequency / 10) ** -float(row.exponent)
    if row.peak is not None:
        centre, height = row.peak
        bump = np.exp(-0.5 * (10 * (frequency / centre - 1)) ** 2)
        power += (10 ** (height / 10) - 1) * (centre / 10) ** -float(row.exponent) * bump
    values = np.fft.irfft(np.fft.rfft(rng.normal(size=(*shape, length))) * np.sqrt(power))
    if row.sections is not None:
        values = signal.sosfiltfilt(row.sections, values)
    values = values[..., size : 2 * size]
    if row.hum:
        turns = (row.hum[0] + rng.uniform(-0.1, 0.1)) * np.arange(size) / SFREQ
        mains = 2 * np.pi * (turns + rng.random((shape[0], 1, 1)))
        values = values + sum(a * np.sin(k * mains) for k, a in enumerate(row.hum[1:], 1))
    return values


def one(name: str, seed: int) -> dict:
    values, centre = signals_of(ROWS[name], seed), (ROWS[name].peak or [10])[0]
    band = bo.inspect(values, sfreq=SFREQ).band
    found = {"band": band is not None, "holds": band is not None and band[0] < centre < band[1]}
    if ROWS[name].shape == SHORT:  # too short to filter
        return found
    data = bo.extract_phases(values, (0.8 * centre, 1.2 * centre), sfreq=SFREQ, orthogonalize=False)
    return found | {"warned": any("No peak" in text for text in data.warnings)}


def real_study() -> None:
    print_head("Task", "People", "Centred on 7.5-13 Hz", "Below", "Above", "No band")
    for task in ("rest", "arithmetic"):
        files = sorted(ROOT.parent.glob(f"shared/data/arithmetic/bids/*/eeg/*{task}_eeg.edf"))
        centres = np.array([np.mean(bo.inspect(file).band or np.nan) for file in files])
        kinds = (centres >= 7.5) & (centres <= 13), centres < 7.5, centres > 13, np.isnan(centres)
        print_row(task, len(files), *np.sum(kinds, axis=1))


def main() -> None:
    args = arguments(__doc__, 100)
    print_head("Signal", "Any band", "The band holds the peak", "Its band brings a warning")
    for name in ROWS:
        rows = resumable(f"bands and filters {name}", partial(one, name), args, FIRST)
        warned = rows["warned"].sum() if "warned" in rows else "–"
        print_row(name, rows["band"].sum(), rows["holds"].sum() if ROWS[name].peak else "–", warned)
    real_study()


if __name__ == "__main__":
    main()
