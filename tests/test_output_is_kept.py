"""Full disks, read-only caches and killed processes cost no result, and leave no drafts."""

import errno
import importlib.util
import os
import signal
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from numba.core.caching import IndexDataCacheFile

import bayesosc as bo
from bayesosc import _files
from bayesosc.analysis import _running
from bayesosc.analysis.arrows import _neighbourhoods
from bayesosc.cli import main
from bayesosc.results import _storage
from tests.support import FORWARD


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


def compare(cache=None):
    return bo.compare({"A->B": bo.Network("A -> B")}, bo.simulate.phases(FORWARD), cache=cache)


def test_a_full_cache_costs_a_warning_and_a_read_only_one_is_used(monkeypatch):
    expected = compare("kept")
    _ = expected.pairs
    with monkeypatch.context() as full:
        full.setattr(os, "fsync", failing(errno.ENOSPC))
        with pytest.warns(UserWarning, match=r"'full' cannot be added to \(No space"):
            found = compare("full")
        with pytest.warns(UserWarning, match="cannot be added to"):
            pd.testing.assert_frame_equal(found.pairs, expected.pairs)
    assert not list(Path("full").iterdir())

    monkeypatch.setattr(os, "open", failing(errno.EROFS))
    monkeypatch.setattr(_running, "fit_model", None)
    monkeypatch.setattr(_neighbourhoods, "_examine", None)
    pd.testing.assert_frame_equal(compare("kept").pairs, expected.pairs)


def test_an_output_that_fails_does_not_stop_the_others(monkeypatch, capsys):
    pd.DataFrame(np.cos(bo.simulate.phases(FORWARD, 1, 20, 50).phases[0].T)).to_csv(
        "x.csv", header=["A", "B"], index=False
    )
    monkeypatch.setattr(_storage, "netcdf_bytes", failing(errno.ENOSPC))
    flags = "--sfreq 50 --band 4 8 --model A->B --save r.nc --table t.csv --arrows a.csv"
    assert main(["compare", "x.csv", *flags.split()]) == 2
    out, error = capsys.readouterr()
    assert "Did not write r.nc" in out and "Wrote a.csv" in out
    assert "Cannot write 'r.nc': No space" in error
    assert sorted(x.name for x in Path().iterdir()) == ["a.csv", "t.csv", "x.csv"]


@pytest.mark.parametrize("lacking", [None, "O_TMPFILE", "link"])
def test_a_file_is_replaced_whole_with_its_permissions(monkeypatch, lacking):
    if lacking == "link":
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    elif lacking:
        monkeypatch.delattr(os, lacking, raising=False)
    file = Path("private.txt")
    file.write_text("old")
    file.chmod(0o600)
    with pytest.raises(KeyboardInterrupt), _files.replacing(file) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert file.read_text() == "old"
    with _files.replacing(file) as draft:
        draft.write_text("new")
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o600)
    assert list(Path().iterdir()) == [file]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has files without a name")
@pytest.mark.parametrize(("name", "first"), [("SIGKILL", ""), ("SIGTERM", "del os.O_TMPFILE")])
def test_a_process_that_is_ended_while_it_writes_leaves_no_draft(name, first):
    program = f"""
import os, signal, time
from bayesosc._files import replacing
from bayesosc.cli._leaving import tidy_if_terminated
{first}
with tidy_if_terminated(), replacing("x.csv") as draft:
    draft.write_text("half")
    os.kill(os.getpid(), signal.{name})
    time.sleep(5)
"""
    status = subprocess.run([sys.executable, "-c", program]).returncode
    assert status in (-signal.SIGKILL, 128 + signal.SIGTERM)
    assert not list(Path().iterdir())


def test_a_kernel_outlives_a_full_or_damaged_cache(monkeypatch, tmp_path):
    def hits_of_a_fresh_kernel():
        spec = importlib.util.spec_from_file_location("twice", tmp_path / "twice.py")
        monkeypatch.setitem(sys.modules, "twice", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["twice"])
        assert sys.modules["twice"].twice(2.0) == 4
        return sum(sys.modules["twice"].twice.stats.cache_hits.values())

    Path("twice.py").write_text(
        "from bayesosc._jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    with monkeypatch.context() as full:
        full.setattr(IndexDataCacheFile, "_save_data", failing(errno.ENOSPC))
        assert hits_of_a_fresh_kernel() == 0
    assert [hits_of_a_fresh_kernel(), hits_of_a_fresh_kernel()] == [0, 1]
    for suffix in ("nbi", "nbc"):
        next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
        assert [hits_of_a_fresh_kernel(), hits_of_a_fresh_kernel()] == [0, 1]
