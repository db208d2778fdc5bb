"""The signatures of the measures and the simulators say what they take."""

import subprocess
import sys

CHECK = """
import sys, typing
import bayesosc as bo

for module in (bo.measures, bo.simulate):
    for name in module.__all__:
        hints = typing.get_type_hints(getattr(module, name))
        assert module is bo.simulate or typing.Any not in hints.values(), name
assert "mne" not in sys.modules
"""


def test_type_hints_resolve_without_importing_mne():
    subprocess.run([sys.executable, "-c", CHECK], check=True)
