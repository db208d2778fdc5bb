"""Quick forms of Figs. 5 and 6 of Penny et al. (2009).

`python -m inference.papers.penny2009` has them in full.
"""

import numpy as np
import pytest

import bayesosc as bo

TERM = "left->right sin1"
UNIMODAL, BIMODAL = (bo.Network.penny2009("left -> right", sin=n, cos=0) for n in (1, 2))


@pytest.mark.parametrize("noise", [0.025, 0.05, 0.1, 0.2, 0.4, 0.8])
def test_the_bayesian_fit_has_a_lower_mean_log_error_than_ema(noise):
    estimates = []
    for seed in range(20):
        data = bo.simulate.finger_movements("unimodal", observation_sd=noise, seed=seed)
        systems = bo.fit(UNIMODAL, data).system(), bo.ema(data, UNIMODAL).system
        estimates.append([system.coupling[TERM] for system in systems])
    bayesian, ema = np.log((np.array(estimates) - 0.5) ** 2).mean(axis=0)
    assert bayesian < ema


def correct_comparisons(n_trials, span):
    count = 0
    for seed in range(100):
        data = bo.simulate.finger_movements("bimodal", n_trials, initial_difference=span, seed=seed)
        count += bo.fit(BIMODAL, data).free_energy - bo.fit(UNIMODAL, data).free_energy > 3
    return count


def test_correct_comparisons_rise_with_trials_and_are_fewer_from_a_narrow_start():
    # The paper's 100 repeats, as fewer cannot resolve the gap. With one trial the ranges tie.
    wide, narrow = (
        np.array([correct_comparisons(n_trials, span) for n_trials in (2, 4)])
        for span in [(0, 2 * np.pi), (-2, 2)]
    )
    assert wide[1] > wide[0] and narrow[1] > narrow[0]
    assert (narrow < wide).all()
