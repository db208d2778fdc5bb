import numpy as np
import pytest

import bayesosc as bo
from tests.support import FORWARD

HUGE = 10**9


@pytest.fixture(scope="module")
def fit():
    return bo.fit(bo.Network("A -> B"), bo.simulate.phases(FORWARD, 8, 1, 12, diffusion=0.5))


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: bo.fit(fit.network, fit.data, draws=HUGE),
        lambda fit: bo.fit(fit.network, fit.data, chains=HUGE),
        lambda fit: bo.fit(fit.network, fit.data, chains=1000, draws=10**6),
        lambda fit: bo.fit(fit.network, fit.data, "nuts", tune=HUGE),
        lambda fit: bo.fit(fit.network, fit.data, "advi", iterations=HUGE),
        lambda fit: bo.compare({"x": fit.network}, fit.data, chains=1000, draws=10**6),
        lambda fit: fit.sample_predictive(10**7),
        lambda fit: fit.null_test(HUGE),
        lambda fit: bo.simulate.phases(FORWARD, HUGE),
        lambda fit: bo.measures.plv(np.ones(9), np.ones(9), n=HUGE),
    ],
)
def test_a_count_past_its_limit_is_refused_before_any_work(fit, ask):
    with pytest.raises(bo.InputError, match=r"limit|from \d+ to"):
        ask(fit)


def test_a_seed_may_be_any_size():
    assert bo.simulate.phases(FORWARD, 1, seed=2**70).phases.shape[0] == 1
