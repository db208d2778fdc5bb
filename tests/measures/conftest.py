from pathlib import Path

import numpy as np
import pytest
from scipy import signal

DATA = Path(__file__).resolve().parents[2].parent / "shared/data"


def real_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"The recording {name} is not kept in the repository, and is not in {DATA}.")
    return DATA / name


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def smooth(rng):
    """Makes independent first-order autoregressive series."""

    def make(*shape, memory=0.9):
        return signal.lfilter([1], [1, -memory], rng.standard_normal(shape))

    return make


@pytest.fixture(scope="session")
def epochs():
    import mne

    return mne.read_epochs_eeglab(real_file("eeg/eeglab_data_epochs_ica.set"), verbose="error")


@pytest.fixture(scope="session")
def brainvision():
    return real_file("eeg/testbva.vhdr")


@pytest.fixture(scope="session")
def santa_fe():
    """Heart rate and chest volume."""
    file = real_file("heart-breath/SFI-heartRate_breathVol_bloodOx-extract.txt")
    return np.loadtxt(file, comments="%", encoding="utf-8").T[:2]


@pytest.fixture(scope="session")
def ecg():
    file = real_file("heart-breath/bio_resting_5min_100hz.csv")
    return np.genfromtxt(file, delimiter=",", names=True)
