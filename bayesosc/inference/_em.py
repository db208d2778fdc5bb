"""The scheme of Penny et al. (2009), section 2.6: EM with a local linearisation.

The data are y = g(θ) + e, and each region's errors have a precision λ. With q = N(μ, Σ), and g
replaced by its tangent J at μ, the free energy of their Eq. 25 is

    F = ½ Σ (log λ − λ e² − log 2π) + log p(μ) + ½ log det(2πΣ),    Σ⁻¹ = J'λJ + prior precision.

θ holds each λ as the log sd of its errors. A step that would lower F is halved until it does not.
"""

from dataclasses import dataclass

import numpy as np

from bayesosc._arrays import TAU, Floats
from bayesosc._limits import check_draws
from bayesosc.inference._ascent import step_within
from bayesosc.inference._laplace import MOST_HALVINGS, STEP_TROUBLE, Gaussian, Kind
from bayesosc.models._likelihood import Likelihood

_NUDGE = 1e-5  # of a prior sd, for the tangent
_SETTLED = 1e-3  # gain in F over one iteration
_MOST_ITERATIONS, _MOST_TRIES = 256, 12


@dataclass(frozen=True)
class _State:
    """q and λ. Matrices are over the entries of θ that are no noises, in units of prior sds."""

    theta: Floats
    free_energy: float
    gradient: Floats
    covariance: Floats
    expected_squares: Floats  # of each error, under q


class _Scheme:
    def __init__(self, likelihood: Likelihood, integrator: str) -> None:
        self.model, layout = likelihood.unfolded().observation(integrator), likelihood.layout
        self.noises, self.noise_of = np.unique(self.model.noise, return_inverse=True)
        self.rest = np.setdiff1d(np.arange(layout.size), self.noises)
        check_draws(len(self.noise_of), len(self.rest), "samples")
        self.axes = np.diag(layout.sd)[self.rest]
        mirrors = likelihood.mirrors  # absolute coefficients stay on their positive side
        self.walls = np.zeros((0, layout.size)) if mirrors is None else mirrors.walls

    def at(self, theta: Floats) -> _State:
        """Eq. 25 at this μ and λ, with the Σ that maximises it."""
        errors, precisions = self.model.errors(theta), np.exp(-2 * theta[self.model.noise])
        tangent = np.array([errors - self.model.errors(theta + _NUDGE * x) for x in self.axes])
        tangent /= _NUDGE
        log_prior, pull, prior_precision = self.model.prior(theta)
        precision = (tangent * precisions) @ tangent.T + self.axes @ prior_precision @ self.axes.T
        if not np.isfinite(precision).all() or np.linalg.eigvalsh(precision)[0] <= 0:
            return _State(theta, -np.inf, 0 * tangent[:, 0], np.eye(len(tangent)), errors)
        covariance = np.linalg.inv(precision)
        accuracy = 0.5 * (np.log(precisions / TAU) - precisions * errors**2).sum()
        volume = 0.5 * np.linalg.slogdet(TAU * covariance)[1] + np.log(self.axes.sum(axis=1)).sum()
        return _State(
            theta,
            float(accuracy + log_prior + volume),
            tangent @ (precisions * errors) + self.axes @ pull,
            covariance,
            errors**2 + (covariance @ tangent * tangent).sum(axis=0),
        )

    def e_step(self, state: _State, size: float) -> Floats:
        """Eq. 23: a Gauss-Newton step of μ."""
        walls, room = self.walls @ self.axes.T, self.walls @ state.theta
        move = step_within(walls, room, state.gradient, state.covariance)
        return state.theta + size * move @ self.axes

    def m_step(self, state: _State, size: float) -> Floats:
        """Eq. 24: each 1 / λ becomes the expected square of its errors."""
        variances = np.bincount(self.noise_of, state.expected_squares) / np.bincount(self.noise_of)
        change = np.zeros(len(state.theta))
        change[self.noises] = size * (0.5 * np.log(variances) - state.theta[self.noises])
        scaled_by = self.model.scaled_by  # those are rescaled, so that g(θ) stays
        return (state.theta + change) * np.where(scaled_by < 0, 1, np.exp(-change[scaled_by]))

    def run(self, theta: Floats) -> tuple[_State, list[float]]:
        """The last state, and F at the start and after each iteration."""
        state = self.at(theta)
        history = [state.free_energy]
        while np.isfinite(history[-1]) and len(history) <= _MOST_ITERATIONS:
            for step in (self.e_step, self.m_step):
                tries = (self.at(step(state, 0.5**k)) for k in range(_MOST_TRIES))
                state = next((x for x in tries if x.free_energy >= state.free_energy), state)
            history.append(state.free_energy)
            if history[-1] - history[-2] < _SETTLED:
                break
        return state, history

    def gaussian(self, state: _State, trouble: str) -> Gaussian:
        """λ is a point estimate. So that it can be drawn, it gets its standard error."""
        root = np.zeros((len(state.theta),) * 2)
        root[:, self.rest] = self.axes.T @ np.linalg.cholesky(state.covariance)
        root[self.noises, self.noises] = (2 * np.bincount(self.noise_of)) ** -0.5
        beyond = state.covariance @ state.gradient @ self.axes if len(self.walls) else 0
        return Gaussian(state.theta, state.theta + beyond, root, state.free_energy, trouble)


def _best_run(likelihood: Likelihood, scheme: _Scheme) -> tuple[_State, list[float]]:
    runs = []

    def climb(theta: Floats, information: Floats | None = None) -> tuple[Floats, float]:
        runs.append(scheme.run(theta))
        return runs[-1][0].theta, runs[-1][0].free_energy

    likelihood.unfolded().try_starts(climb)
    return max(runs, key=lambda run: run[0].free_energy)


def em(likelihood: Kind, integrator: str) -> tuple[Kind, Gaussian, list[float]]:
    """The likelihood at the step that proved short enough, q, and F by iteration."""
    for halvings in range(MOST_HALVINGS + 1):
        scheme = _Scheme(likelihood, integrator)
        state, history = _best_run(likelihood, scheme)
        value = likelihood.unfolded().value_and_gradient(state.theta)[0]
        finer = likelihood.refined(state.theta, value)
        if finer is None or halvings == MOST_HALVINGS:
            break
        likelihood = finer
    trouble = "" if finer is None else STEP_TROUBLE
    if len(history) > _MOST_ITERATIONS:
        trouble = "EM's free energy was still rising"
    return likelihood, scheme.gaussian(state, trouble), history
