"""Phase reduction: from a detailed oscillator to its phase response, and on to a `PhaseSystem`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from bayesosc._arrays import TAU, Floats, as_floats
from bayesosc._errors import InputError, check_count, check_number
from bayesosc._limits import MOST_ORDER
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.models._edges import edge_label, parse_edges

_SOLVER = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-12}
_CLOSED = 1e-5  # of the cycle's size: how near the orbit must return to itself

Field = Callable[[Floats], Floats]
PerVariable = Iterable[ArrayLike]  # a number or an array for each of the state's variables


@dataclass(frozen=True, eq=False)
class PhaseResponse:
    """A limit cycle and its phase response curve. Phase 0 is the peak of the first variable.

    Attributes
    ----------
    period : float
        In seconds.
    phase : array (point,)
        Evenly spaced radians.
    cycle : array (point, variable)
        The state at each phase.
    response : array (point, variable)
        Radians of advance per unit of a small kick to each variable.
    """

    period: float
    phase: Floats = field(repr=False)
    cycle: Floats = field(repr=False)
    response: Floats = field(repr=False)

    def system(
        self,
        coupling: Callable[[Floats, Floats], PerVariable],
        edges: Mapping[str, float],
        *,
        order: int = 3,
    ) -> PhaseSystem:
        """The phase model of copies of this oscillator, weakly coupled.

        On an edge of weight w, the target's derivative gains w * coupling(target, source).

        Parameters
        ----------
        coupling : callable
            From the target's and the source's states, each (variable, point), to a number or an
            array over points for each variable.
        edges : dict
            The weight of each edge, as in {"A -> B": 0.1}.
        order : int
            The number of harmonics to keep.

        Returns
        -------
        PhaseSystem
            The coupling averaged over a cycle. Its constant part shifts the target's frequency.

        References
        ----------
        Ermentrout and Kopell (1991). Multiple pulse interactions and averaging in systems of
        coupled neural oscillators. Journal of Mathematical Biology 29, 195-217.
        """
        order = check_count("order", order, least=1, most=MOST_ORDER)
        if not isinstance(edges, Mapping) or not edges:
            raise InputError("edges must be a dict of weights, such as {'A -> B': 0.1}.")
        states, pulls = self.cycle.T, []
        for shift in range(len(self.phase)):  # the source trails by this many points
            parts = [
                np.broadcast_to(x, self.phase.shape)
                for x in coupling(states, np.roll(states, shift, axis=1))
            ]
            if len(parts) != len(states):
                raise InputError(f"coupling must return {len(states)} values, one per variable.")
            pulls.append((self.response.T * parts).sum(axis=0).mean() / TAU)
        spectrum = np.fft.rfft(pulls) / len(pulls)
        frequency: dict[str, float] = {}
        terms = {}
        for text, given in edges.items():
            weight = check_number(f"The weight of '{text}'", given)
            for edge in parse_edges([text]):
                frequency |= {name: frequency.get(name, 1 / self.period) for name in edge}
                frequency[edge[1]] += weight * spectrum[0].real
                for n in range(1, order + 1):
                    terms[f"{edge_label(edge)} sin{n}"] = 2 * weight * spectrum[n].imag
                    terms[f"{edge_label(edge)} cos{n}"] = 2 * weight * spectrum[n].real
        return PhaseSystem(frequency, terms)


def _jacobian(rate: Field, state: Floats, sizes: Floats) -> Floats:
    changes = [rate(state + nudge) - rate(state - nudge) for nudge in np.diag(sizes)]
    return np.transpose(changes) / (2 * sizes)


def _find_cycle(rate: Field, start: Floats, settle: float) -> tuple[Floats, float, Floats]:
    """The state at the cycle's highest peak, the period, and each variable's range."""

    def peak(_: float, state: Floats) -> float:
        return float(rate(state)[0])

    failure = InputError(
        f"The system did not settle on a limit cycle within {settle:g} s. Check that it "
        "oscillates from this start, and make `settle` some tens of periods."
    )
    try:
        run = solve_ivp(lambda _, x: rate(x), (0, settle), start, events=peak, **_SOLVER)
    except ValueError:  # at a fixed point the event's sign is only rounding
        raise failure from None
    times, states = run.t_events[0], run.y_events[0]
    if not run.success or len(times) < 4:
        raise failure
    ranges = np.ptp(run.y[:, run.t > 0.75 * settle], axis=1)
    ranges = np.maximum(ranges, 1e-6 * ranges.max())
    returns = np.flatnonzero((np.abs(states[:-1] - states[-1]) < _CLOSED * ranges).all(axis=1))
    if not len(returns) or ranges.max() < 1e-7 * np.abs(run.y).max():
        raise failure
    lap = states[returns[-1] :]
    return lap[lap[:, 0].argmax()], times[-1] - times[returns[-1]], ranges


def phase_response(
    derivative: Callable[[Floats], ArrayLike],
    start: ArrayLike,
    *,
    settle: float = 100.0,
    n_points: int = 256,
) -> PhaseResponse:
    """The phase response curve of a stable limit cycle, by the adjoint method.

    Parameters
    ----------
    derivative : callable
        From a state, a one-dimensional array, to its rate of change per second.
    start : array
        A state of two or more variables, from which the system reaches its cycle.
    settle : float
        Seconds to run before the cycle is measured. Make it some tens of periods.
    n_points : int
        The number of evenly spaced phases at which the curve is given.

    Returns
    -------
    PhaseResponse
        The period, the cycle and the response curve. Its `system` gives the phase model of coupled
        copies.

    References
    ----------
    Brown, Moehlis and Holmes (2004). On the phase reduction and response dynamics of neural
    oscillator populations. Neural Computation 16, 673-715.

    Ermentrout and Kopell (1991). Multiple pulse interactions and averaging in systems of coupled
    neural oscillators. Journal of Mathematical Biology 29, 195-217.

    Examples
    --------
    >>> import bayesosc as bo
    >>> def van_der_pol(state):
    ...     x, v = state
    ...     return v, (1 - x**2) * v - x
    >>> print(f"{bo.phase_response(van_der_pol, [2, 0]).period:.3f}")
    6.663
    """

    def rate(state: Floats) -> Floats:
        return as_floats(derivative(state))

    first = as_floats(start)
    is_state = first.ndim == 1 and len(first) >= 2
    if not is_state or rate(first).shape != first.shape or not np.isfinite(rate(first)).all():
        raise InputError(
            "start must be a state of two or more real numbers, and derivative must return as "
            "many, all finite. Give a complex variable as its real and imaginary parts."
        )
    n_points, size = check_count("n_points", n_points, least=4 * MOST_ORDER), len(first)
    origin, period, ranges = _find_cycle(rate, first, check_number("settle", settle, above=0))
    orbit = solve_ivp(lambda _, x: rate(x), (0, period), origin, dense_output=True, **_SOLVER).sol

    def adjoint(time: float, flat: Floats) -> Floats:
        return (-_jacobian(rate, orbit(time), 1e-6 * ranges).T @ flat.reshape(size, size)).ravel()

    # Backward in time the adjoint is stable, and its periodic solution is the eigenvector at 1.
    times = np.arange(n_points) * period / n_points
    solver = _SOLVER | {"rtol": 1e-8, "atol": 1e-10}
    back = solve_ivp(adjoint, (period, 0), np.eye(size).ravel(), t_eval=times[::-1], **solver)
    propagators = back.y.T[::-1].reshape(n_points, size, size)
    multipliers, vectors = np.linalg.eig(propagators[0])
    if np.sort(np.abs(multipliers))[-2] > 0.999:
        raise InputError(
            "The orbit is closed but does not attract, so it has no phase response. Add "
            "damping toward it."
        )
    response = propagators @ vectors[:, np.abs(multipliers - 1).argmin()].real
    cycle = orbit(times).T
    response *= TAU / period / (response[0] @ rate(cycle[0]))
    return PhaseResponse(float(period), TAU * times / period, cycle, response)
