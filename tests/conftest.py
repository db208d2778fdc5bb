import pytest

import bayesosc as bo
from tests.support import FORWARD, STRONGER


@pytest.fixture(scope="session")
def pair():
    """Two regions in two conditions, through filter and Hilbert transform."""
    signals = bo.simulate.signals({"rest": FORWARD, "task": STRONGER}, 15, sfreq=128, seed=0)
    return bo.extract_phases(signals, (4, 8), window=(0, 1), orthogonalize=False)


@pytest.fixture(scope="session")
def compared(pair):
    return bo.compare(bo.motifs(pair.regions, modulated_by="task"), pair)


@pytest.fixture(scope="session")
def demo_data():
    return bo.extract_phases(
        bo.simulate.working_memory(), (4, 8), window=(0, 1), orthogonalize=False
    )
