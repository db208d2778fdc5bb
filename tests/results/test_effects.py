"""A group's effects, from readings whose changes are set by hand."""

import numpy as np
import pandas as pd
import pytest

from bayesosc.io._units import SECONDS
from bayesosc.results._arrows import Arrow
from bayesosc.results.pooling._design import Contrast, Term, design_of
from bayesosc.results.pooling._effects import effects_of
from bayesosc.results.pooling._readings import TRAITS, Pool, Reading, Subject

COUNT = 16


def effect_of_a_weaker_reading(roughening):
    """Each subject's strength reads a fifth lower in the task, in which its roughness changes."""
    rng, subjects = np.random.default_rng(0), {}
    for k, change in enumerate(roughening + rng.normal(0, 0.03, COUNT)):
        coefficients = np.array([[1.0, 0.0], [-0.2, 0.0]]) + rng.normal(0, 0.05, (2, 2))
        traits = np.zeros((len(TRAITS), 2))
        traits[TRAITS.index("roughness"), 1] = change
        reading = Reading("A", "B", ["sin1", "cos1"], coefficients, 0.05**2 * np.eye(4), traits)
        subjects[str(k)] = Subject({"task": 0.5}, {}, [reading])
    arrow = Arrow("A", "B", "supported", 10.0, "", "", {}, {})
    pool = Pool([arrow], [], [(("A", "B"), True)], subjects, ["task"], "stochastic", SECONDS)
    contrast = Contrast(Term("task", "task − rest"), {"task": 1.0})
    (effect,) = effects_of(pool, [contrast], design_of(pd.DataFrame(index=range(COUNT))), 1)
    return effect


@pytest.mark.parametrize("wild", [0, -3])
def test_one_wild_subject_does_not_hide_that_the_others_grew_noisier(wild):
    effect = effect_of_a_weaker_reading(np.r_[0.15 + wild, np.full(COUNT - 1, 0.15)])
    assert effect.finding == "none" and "noise could do as much" in effect.reason


@pytest.mark.parametrize("wild", [0, 3])
def test_one_wild_subject_does_not_excuse_a_true_change(wild):
    assert effect_of_a_weaker_reading(np.r_[wild, np.zeros(COUNT - 1)]).finding == "weaker"
