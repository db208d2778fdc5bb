import shutil

import pytest

import bayesosc as bo

brian2 = pytest.importorskip("brian2", minversion="2.10", exc_type=ImportError)


@pytest.mark.skipif(not (shutil.which("g++") and shutil.which("make")), reason="needs g++ and make")
def test_a_noiseless_circuit_has_the_rates_and_frequency_of_its_brian2_build():
    from inference.generators_brian2 import agreement, brian2_circuits

    circuits, duration = {"A": (1.5, 0.95)}, 0.4
    run = bo.simulate.ping(circuits, duration=duration, noise=0)
    with brian2_circuits(circuits, {}, duration) as monitors:
        brian2.device.run(with_output=False)
        table = agreement(run, monitors, duration)
    assert (table.difference.abs() < 0.05).all(), table
