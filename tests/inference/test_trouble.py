"""Trouble is loud, and fitting leaves the process as it found it."""

import os
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayesosc as bo
from bayesosc import _compat
from bayesosc._cores import one_thread
from bayesosc._process import own_warnings
from bayesosc.inference._bridge import Evidence
from bayesosc.inference._loo import pareto_limit
from bayesosc.results._fit import estimate_of
from tests.support import FORWARD, ROOT

NETWORK = bo.Network("A -> B")
DATA, OTHER = (bo.simulate.phases(FORWARD, 8, sfreq=25, diffusion=0.5, seed=k) for k in range(2))
HASTY = {"chains": 2, "draws": 12, "tune": 5}


@pytest.mark.parametrize(
    "run",
    [
        lambda: bo.fit(NETWORK, DATA, "nuts", **HASTY),
        lambda: bo.compare({"x": NETWORK}, DATA, "nuts", **HASTY),
        lambda: bo.search(DATA, method="nuts", **HASTY),
        lambda: bo.compare_group({"x": NETWORK}, {"s": DATA, "t": OTHER}, "nuts", **HASTY),
    ],
    ids=["fit", "compare", "search", "group"],
)
def test_a_failure_to_converge_warns_once_at_the_callers_line(run):
    with pytest.warns(bo.ConvergenceWarning, match="did not converge") as caught:
        run()
    assert [x.filename for x in caught if x.category is bo.ConvergenceWarning] == [__file__]


def test_a_converged_fit_is_quiet():
    with warnings.catch_warnings(action="error", category=bo.ConvergenceWarning):
        assert bo.fit(NETWORK, DATA).converged


def test_the_limit_of_pareto_k_is_arvizs():
    for draws in (25, 250, 1000):
        fit = bo.fit(NETWORK, DATA, draws=draws)
        with warnings.catch_warnings(action="ignore"):
            assert _compat._arviz().loo(fit.idata).good_k == pytest.approx(pareto_limit(4 * draws))


def test_tied_weights_give_an_infinite_k_to_their_unit_alone():
    values = np.random.default_rng(0).normal(size=(2, 200))
    values[0] = np.repeat([0.0, 1.0], 100)
    assert np.isfinite(_compat.smoothed_log_weights(values)[1]).tolist() == [False, True]


def test_fits_of_other_data_or_samples_are_never_ranked(pair):
    with pytest.raises(bo.InputError, match="'one' and 'two' are of different data"):
        bo.Comparison({"one": bo.fit(NETWORK, DATA), "two": bo.fit(NETWORK, OTHER)})
    with pytest.raises(bo.InputError, match="different samples"):
        bo.Comparison(
            {"one": bo.fit(NETWORK, pair), "two": bo.fit(bo.Network("", thin=False), pair)}
        )
    swapped = bo.PhaseData(DATA.phases.values[:, ::-1], DATA.sfreq, ["B", "A"])
    assert (
        bo.Comparison({"one": bo.fit(NETWORK, DATA), "two": bo.fit(bo.Network(""), swapped)}).best
        == "one"
    )


def test_arviz_warns_when_it_is_to_rank_fits_of_other_data(tmp_path):
    arviz = _compat._arviz()
    result = bo.compare({"driven": NETWORK, "none": bo.Network("")}, DATA, draws=100)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert arviz.compare(result.idata).index[0] == "driven"
    assert not any("different data" in str(x.message) for x in caught)
    with pytest.warns(UserWarning, match="of different data"):
        arviz.compare(result.idata | {"other": bo.fit(NETWORK, OTHER, draws=100).idata})
    result.idata["none"].to_netcdf(str(tmp_path / "x.nc"), engine="h5netcdf")
    assert arviz.from_netcdf(str(tmp_path / "x.nc"))["log_likelihood"].attrs["data_id"]


def test_bridge_sampling_agrees_with_the_free_energy_and_warns_where_it_does_not():
    networks = {"one way": NETWORK, "mutual": bo.Network("A <-> B")}
    result = bo.compare(networks, DATA, "nuts", chains=2, draws=500)
    table = result.table
    assert ((table["log_evidence"] - table["free_energy"]).abs() < 0.5).all()
    assert not any("bridge sampling" in text for text in result.warnings)
    first, second = (estimate_of(fit).state for fit in result.fits.values())
    second.evidence = Evidence(first.evidence.log_evidence + 1, 0.1)
    assert "bridge sampling puts it behind, by 1.0" in result.warnings[-1]
    second.evidence = second.evidence._replace(standard_error=1)
    assert not any("bridge sampling" in text for text in result.warnings)


def test_a_delay_longer_than_a_trial_is_refused(pair):
    for dynamics in ("stochastic", "amplitude"):
        with pytest.raises(bo.InputError, match="longer than a trial"):
            bo.fit(bo.Network("A -> B", delays={"A -> B": (20, 10)}, dynamics=dynamics), pair)


def test_overlapping_threads_leave_filters_and_blas_as_they_were():
    entered = threading.Event()

    def work(first):
        entered.set() if first else entered.wait()
        with one_thread():
            time.sleep(0.02)
            with own_warnings():
                warnings.simplefilter("ignore", BytesWarning if first else UnicodeWarning)
                time.sleep(0.05)

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = list(warnings.filters), threadpool_info()
        list(pool.map(work, [True, False]))
        assert (list(warnings.filters), threadpool_info()) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "work",
    [
        "bo.fit(network.to_pymc(data))",
        "bo.fit(network, data, 'nuts', draws=20, chains=1)",
        "bo.fit(network, data, 'advi', iterations=20)",
    ],
)
def test_a_first_fit_prints_no_librarys_warning(work, tmp_path):
    program = f"""
import warnings, bayesosc as bo
warnings.simplefilter("ignore", bo.ConvergenceWarning)
network = bo.Network("A -> B")
data = bo.simulate.phases(bo.PhaseSystem({{"A": 6, "B": 6}}), 4, 1, 9)
{work}
"""
    fresh = {"XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}  # ArviZ 0 warns once a day
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | fresh, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
