"""A third family in one file: each phase step is Gaussian around a pace and the edges' pull."""

import numpy as np

from bayesosc._arrays import TAU
from bayesosc.data._phase_data import trials_of
from bayesosc.models._families import Family
from bayesosc.models._inputs import Inputs
from bayesosc.models._layout import Layout, Variable
from bayesosc.models._model import Model
from bayesosc.models._terms import term_table
from bayesosc.models._traits import Traits

STEP_SD = 0.1


class StepModel(Model):
    observed_name, unit, step = "steps", "trial", 1.0

    def __init__(self, network, data, step=None, traits=None):
        trials, count = trials_of(data), len(data.regions)
        self.network, self.data, self.traits = network, data, Traits()
        self.inputs, self.table = Inputs(network, trials), term_table(network, data.regions)
        self.paces, self.spacings = trials.mean_frequencies(), np.full(count, 1 / data.sfreq)
        self.observed = np.diff(trials.phases)
        self.observed_coords = {"region": data.regions, "time": trials.times[1:].tolist()}
        ones = np.ones(len(self.table.terms))
        variables = [
            Variable("a", {"term": self.table.labels}, 0 * ones, ones),
            Variable("frequency", {"region": data.regions}, self.paces, np.ones(count)),
        ]
        self.layout = Layout([x for x in variables if len(x.mean)])
        design = np.zeros((*self.observed.shape, self.layout.size))
        for k, term in enumerate(self.table.terms):
            source, target = map(data.regions.index, term.edge)
            angle = (trials.phases[:, target] - trials.phases[:, source])[:, :-1]
            design[:, target, :, k] = np.cos(angle) if term.cosine else -np.sin(angle)
        design[..., len(ones) :] = np.eye(count)[:, None]
        self.design = design * TAU / data.sfreq

    def pointwise(self, thetas):
        misses = (self.observed[..., None] - self.design @ thetas.T) / STEP_SD
        return (-0.5 * misses**2 - np.log(STEP_SD * np.sqrt(TAU))).sum(axis=(1, 2)).T

    def value_and_gradient(self, theta):
        misses = (self.observed - self.design @ theta) / STEP_SD**2
        return self.pointwise(theta[None]).sum(), np.tensordot(misses, self.design, 3)

    def hessian(self, theta):
        rows = self.design.reshape(-1, len(theta))
        return -rows.T @ rows / STEP_SD**2

    def slots_at(self, thetas, inputs):
        count = len(self.table.terms)
        return np.concatenate([self.table.spread(thetas[..., :count]), thetas[..., count:]], -1)

    def with_step(self, step):
        return self

    def checks(self, mode, mean, sd):
        return []


STEPS = Family(
    name="step",
    observes="the phase's steps",
    model=StepModel,
    priors=(),
    units={"a": "{rate}", "frequency": "{rate}"},
    describe=lambda model, mode: ["Phase steps were regressed on the edges' terms."],
)
