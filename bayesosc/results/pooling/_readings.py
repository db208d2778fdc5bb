"""What is kept of each subject: a few numbers an edge, each linear in the inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._notes import Note
from bayesosc.io._units import TimeUnit
from bayesosc.models._edges import Edge
from bayesosc.results._arrows import Arrow
from bayesosc.results._checks import Case
from bayesosc.results._estimate import Estimate
from bayesosc.results._pairs import Pair

TROUBLE = "pair_trouble"  # the code of the warning that some readings are missing or unsound
_PRIOR_LEFT = 0.01  # of a subject's prior precision, so that what its data miss stays finite
# What else may differ in the rhythms of a pair. Each is described in `arrows/_reading`.
TRAITS = ("balance", "roughness", "detuning in linewidths", "detuning", "pace")


@dataclass(frozen=True)
class Reading:
    """One edge in one subject. Along `input`, the value where all are zero comes first.

    Attributes
    ----------
    terms : the labels of its coefficients, a sine and a cosine for each wave
    coefficients : (input, term)
    covariance : of the flattened coefficients
    traits : (trait, input), as in `TRAITS`
    flow : (2, input): time-reversed Granger causality as recorded, and without the recording's own
        lag. None where there are no signals in one band
    flow_covariance : (2, input, input)
    """

    source: str
    target: str
    terms: list[str]
    coefficients: Floats
    covariance: Floats
    traits: Floats
    flow: Floats | None = None
    flow_covariance: Floats | None = None

    @property
    def edge(self) -> Edge:
        return self.source, self.target

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        """The coefficients and their covariance, for a weight along `input`."""
        loads = np.kron(point, np.eye(len(self.terms)))
        return point @ self.coefficients, loads @ self.covariance @ loads.T


@dataclass(frozen=True)
class Subject:
    """`centre` holds the inputs' means over its trials, and `conditions` their values in each."""

    centre: dict[str, float]
    conditions: dict[str, dict[str, float]]
    readings: list[Reading]

    def reading(self, edge: Edge) -> Reading | None:
        return next((x for x in self.readings if x.edge == edge), None)


@dataclass(frozen=True)
class Examined:
    """A subject after its fits. `troubles` says, by pair, why a reading is missing or unsound."""

    cases: list[Case]
    subject: Subject
    troubles: list[tuple[Edge, str]]


@dataclass(frozen=True)
class Pool:
    """All that the checks of a group found.

    Attributes
    ----------
    open_edges : those that an effect may be found on, each with whether its direction is known
    inputs : the names along each reading's `input`
    dynamics : of the model that gave the readings
    """

    arrows: list[Arrow]
    pairs: list[Pair]
    open_edges: list[tuple[Edge, bool]]
    subjects: dict[str, Subject]
    inputs: list[str]
    dynamics: str
    unit: TimeUnit
    notes: list[Note] = field(default_factory=list)

    def point(self, values: Mapping[str, float], level: float = 1.0) -> Floats:
        """Weights along `input`. A change has a `level` of zero."""
        return np.array([level, *(values.get(name, 0.0) for name in self.inputs)])

    @property
    def edges(self) -> list[Edge]:
        """Those that were asked about, and read in some subject."""
        read = {x.edge for subject in self.subjects.values() for x in subject.readings}
        return [arrow.edge for arrow in self.arrows if arrow.edge in read]


def unshrunk(fit: Estimate, labels: Sequence[str]) -> tuple[Floats, Floats, Floats]:
    """Some coefficients as the data alone have them: mean, covariance and prior sd.

    The group has a prior of its own, and a subject's would be counted once for each of them.
    """
    layout, gaussian = fit.model.layout, fit.state.gaussian
    at = np.array([layout.labels.index(label) for label in labels])
    mean, covariance = gaussian.mean[at], gaussian.covariance[at[:, None], at]
    if fit.state.options.samples:
        mean, covariance = (
            fit.thetas[:, at].mean(axis=0),
            np.atleast_2d(np.cov(fit.thetas[:, at].T)),
        )
    sd = layout.sd[at]
    values, vectors = np.linalg.eigh(np.linalg.inv(covariance / sd / sd[:, None]))
    left = (values - 1).clip(0) + _PRIOR_LEFT
    to_users = layout.decoded(np.diag(layout.sd)[at])[:, at].T @ vectors
    shift = values * (vectors.T @ (mean / sd)) * (values > 1)
    return to_users @ (shift / left), to_users / left @ to_users.T, np.linalg.norm(to_users, axis=1)
