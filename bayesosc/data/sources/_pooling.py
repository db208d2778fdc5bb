"""Subjects with different good channels, projectors and ranks, in one space of sensors."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from bayesosc._arrays import Floats
from bayesosc.data.sources._head import Head
from bayesosc.data.sources._sensors import as_columns, complement, reference_of
from bayesosc.data.sources._subjects import Subject

_EMPTY = 1e-10  # of the largest variance, as in a direction that ICA or Maxwell filtering removed
_FILLING = 1e-6  # the loading of the field's covariance, from which what is missing is filled in


@dataclass(frozen=True, eq=False)
class View:
    """One subject's covariances, in the directions that the recordings see.

    Attributes
    ----------
    keys : of the subject's sensors
    basis : (sensor of the head, direction), orthonormal, and zero for those that the subject lacks
    band, flanks, spectra, freedom : as in `Covariances`, scaled to one size for all subjects
    """

    keys: list[str]
    basis: Floats
    band: Floats
    flanks: Floats
    spectra: Floats
    freedom: float


def scales_of(head: Head) -> Floats:
    """By sensor, what gives each kind the same mean gain."""
    kinds, power = np.array([x.kind for x in head.sensors.values()]), (head.gain**2).mean((1, 2))
    return np.array([power[kinds == kind].mean() ** -0.5 for kind in kinds])


def view_of(subject: Subject, head: Head, scales: Floats) -> View:
    keys = [key for key in subject.sensors if key in head.sensors]
    found = subject.covariances.only(list(map(list(subject.sensors).index, keys)))
    rows = list(map(list(head.sensors).index, keys))
    own = scales[rows, None]
    seen = complement(own * as_columns([reference_of(subject.sensors), *subject.removed], keys))
    whole = (own * seen).T @ (found.band + found.flanks).sum(axis=0) @ (own * seen)
    variances, axes = np.linalg.eigh(whole)
    basis = np.zeros((len(scales), np.count_nonzero(variances > _EMPTY * variances[-1])))
    basis[rows] = seen @ axes[:, variances > _EMPTY * variances[-1]]
    to_view = own * basis[rows] / np.sqrt(variances.sum())
    band, flanks, spectra = (
        to_view.T @ x @ to_view for x in (found.band, found.flanks, found.spectra)
    )
    return View(keys, basis, band, flanks, spectra, found.freedom)


def common_basis(views: list[View]) -> tuple[Floats, Floats]:
    """Orthonormal bases of all that some subject sees, and of the rest."""
    seen, axes = np.linalg.eigh(sum(x.basis @ x.basis.T for x in views))
    return axes[:, seen > 1e-3], axes[:, seen <= 1e-3]


def filled_in(view: View, basis: Floats, field: Floats) -> Floats:
    """The matrix from a view to the common basis.

    What the subject lacks is filled in with its expectation, where `field` is the covariance that
    sources all over the head would give.
    """
    field = field + _FILLING * field.diagonal().mean() * np.eye(len(field))
    return basis.T @ np.linalg.solve(view.basis.T @ field @ view.basis, view.basis.T @ field).T


def unseen_by(view: View, rows: list[int]) -> Floats:
    return null_space(view.basis[rows].T)
