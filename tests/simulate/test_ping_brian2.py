import shutil
import subprocess

import pytest

import bayesosc as bo

brian2 = pytest.importorskip("brian2", minversion="2.10", exc_type=ImportError)
HEADERS = "algorithm chrono cmath fstream iostream map random set sstream string vector"


@pytest.fixture
def quick_compiler(tmp_path, monkeypatch):
    """Most of a build goes into parsing the same headers for 30 files, so precompile them."""
    header, flags = tmp_path / "standard.h", ["-w", "-O1", "-std=c++17"]
    header.write_text("".join(f"#include <{name}>\n" for name in HEADERS.split()))
    subprocess.run(["g++", *flags, "-x", "c++-header", header], check=True)
    flags.append(f"--include={header}")
    monkeypatch.setitem(brian2.prefs, "codegen.cpp.extra_compile_args_gcc", flags)


@pytest.mark.skipif(not (shutil.which("g++") and shutil.which("make")), reason="needs g++ and make")
def test_a_noiseless_circuit_has_the_rates_and_frequency_of_its_brian2_build(quick_compiler):
    from inference.benchmarks.brian2 import agreement, brian2_circuits

    circuits, duration = {"A": (1.5, 0.95)}, 0.4
    run = bo.simulate.ping(circuits, duration=duration, noise=0)
    with brian2_circuits(circuits, {}, duration) as monitors:
        brian2.device.run(with_output=False)
        table = agreement(run, monitors, duration)
    assert (table.difference.abs() < 0.05).all(), table
