"""Public recordings whose direction is known, as `PhaseData` in which A is the true source.

`folder` holds `breath-heart` (the physio package's examples), `heart-pulse` (PhysioNet),
`segmentation-clock` (Sanchez et al., EMBL), `flicker` (muse-lsl) and `hippocampus` (bycycle).
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayesosc as bo

BREATH_BAND = (0.05, 0.25)
PUMP_PERIOD = 17  # samples of ten minutes


@cache
def breath_and_ecg(folder: Path) -> pd.DataFrame:
    files = {"A": "resp1_airflow.npy", "B": "ecg1.npy"}
    return pd.DataFrame({name: np.load(folder / "breath-heart" / x) for name, x in files.items()})


def heart(folder: Path, source: str = "breath", seed: int = 0) -> bo.PhaseData:
    """`source` is "breath", "shifted" or "noise"."""
    table, rng = breath_and_ecg(folder), np.random.default_rng([seed, 16])
    if source == "shifted":
        table = table.assign(A=np.roll(table["A"], int(len(table) * rng.uniform(0.1, 0.9))))
    elif source == "noise":
        table = table.assign(A=rng.normal(size=len(table)))
    return bo.extract_phases(table, {"A": BREATH_BAND}, sfreq=1000, events={"B": "peaks"})


def hearts_and_pulses(folder: Path) -> dict[str, dict[str, bo.PhaseData]]:
    """The first 200 s of each ECG, as A, with a pulse: as beats, and band-passed. Needs wfdb."""
    import wfdb

    found = {}
    for file, ecg, pulse, rate in [
        ("03700181", "MCL1", "ABP", 2.05),
        ("mixedsignals", "II", "ABP", 1.73),
        ("mixedsignals", "II", "Pleth", 1.73),
        ("mixedsignals", "V", "Pleth", 1.73),
    ]:
        record = wfdb.rdrecord(folder / "heart-pulse" / file, smooth_frames=False)
        rows = [record.sig_name.index(name) for name in (ecg, pulse)]
        rates = [record.fs * record.samps_per_frame[k] for k in rows]
        times = np.arange(5, 205, 1 / rates[0])
        table = pd.DataFrame(
            {
                name: np.interp(times * own, np.arange(len(x := record.e_p_signal[k])), x)
                for name, k, own in zip("AB", rows, rates, strict=True)
            }
        )
        found[f"{file}, {ecg} and {pulse}"] = {
            "beats": bo.extract_phases(table, sfreq=rates[0], events=dict.fromkeys("AB", "peaks")),
            "band-passed": bo.extract_phases(
                table, (0.7 * rate, 1.3 * rate), sfreq=rates[0], orthogonalize=False
            ),
        }
    return found


@cache
def tissue(folder: Path) -> np.ndarray:
    """(explant, sample)."""
    return pd.read_csv(next(folder.glob("segmentation-clock/*.txt")), sep="\t").values[:, 1:].T


def pump(
    folder: Path, period: int = PUMP_PERIOD, external: bool = True, as_events: bool = False
) -> bo.PhaseData:
    explants = tissue(folder)
    options = {"sfreq": 6, "time_unit": "h", "external": "A" if external else None}
    if as_events:
        pulses = [np.arange(14, 130 + 2 * period, period) / 6] * len(explants)
        return bo.extract_phases(
            explants[:, None], {"B": (0.25, 0.55)}, events={"A": pulses}, **options
        )
    samples = np.arange(explants.shape[1])
    drug = np.broadcast_to((samples >= 14) & ((samples - 14) % period < 3), explants.shape)
    both = np.stack([drug, explants], axis=1)
    return bo.extract_phases(both, (0.25, 0.55), regions=["A", "B"], orthogonalize=False, **options)


def flicker_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("flicker/*.csv"))


def flicker(files: list[Path], marker: int = 2, external: bool = True) -> bo.PhaseData:
    """A 20 Hz sine and the EEG, for 3 s from each marker. Marker 2 starts 20 Hz, and 1 30 Hz."""
    trials = []
    for table in map(pd.read_csv, files):
        eeg, onsets = table["Right AUX"].to_numpy(), np.flatnonzero(table["Marker0"] == marker)
        trials += [eeg[k - 256 : k + 1024] for k in onsets if 256 <= k <= len(eeg) - 1024]
    light = np.broadcast_to(np.sin(2 * np.pi * 20 * np.arange(1280) / 256), np.shape(trials))
    return bo.extract_phases(
        np.stack([light, trials], axis=1), (18, 22), sfreq=256, regions=["A", "B"], window=(1, 4),
        external="A" if external else None, orthogonalize=False,
    )  # fmt: skip


def theta_and_copy(
    folder: Path, delay: float, noise: tuple[float, float], seed: int
) -> bo.PhaseData:
    """Half a minute of a rat's theta and its copy. The noise is another site's theta, reversed."""
    rhythm, other = (
        np.load(folder / "hippocampus" / x).ravel()[::5] for x in ("ec3.npy", "ca1.npy")
    )
    rng, lag, length = np.random.default_rng([seed, 17]), round(250 * delay), 7500
    start = rng.integers(lag, len(rhythm) - length)
    pair = np.stack([rhythm[start:][:length], rhythm[start - lag :][:length]]) / rhythm.std()
    shift = rng.integers(len(other))
    for row, size, offset in zip(pair, noise, (0, len(other) // 2), strict=True):
        row += size * np.roll(other[::-1], shift + offset)[:length] / other.std()
    return bo.extract_phases(pair, (5, 11), sfreq=250, regions=["A", "B"], orthogonalize=False)
