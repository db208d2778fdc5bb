"""Subjects with different good channels, projectors and ranks, in one space of sensors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesosc._arrays import Floats
from bayesosc.data.sources._head import Head
from bayesosc.data.sources._sensors import as_columns, complement, reference_of
from bayesosc.data.sources._subjects import Subject
from bayesosc.data.sources._subspace import Parts

_EMPTY = 1e-10  # of the largest variance, as in a direction that ICA or Maxwell filtering removed
_SEEN = 1e-3  # subjects, in all, who see a direction that counts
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


def _scales(head: Head) -> Floats:
    """By sensor, what gives each kind the same mean gain."""
    kinds, power = np.array([x.kind for x in head.sensors.values()]), (head.gain**2).mean((1, 2))
    return np.array([power[kinds == kind].mean() ** -0.5 for kind in kinds])


def _view(subject: Subject, head: Head, scales: Floats) -> View:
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


@dataclass(frozen=True, eq=False)
class Pooled:
    """All subjects' covariances, with what each lacks filled in.

    Attributes
    ----------
    scales : by sensor, what brings each kind to one size. The rest is so scaled
    basis, unseen : (sensor, direction), orthonormal: what some subject sees, and the rest
    fills : for each view, the matrix from its directions to those of `basis`
    """

    scales: Floats
    basis: Floats
    unseen: Floats
    views: list[View]
    fills: list[Floats]

    @cached_property
    def parts(self) -> Parts:
        each = list(zip(self.fills, self.views, strict=True))
        return Parts(
            np.concatenate([fill @ x.band @ fill.T for fill, x in each]),
            np.concatenate([fill @ x.flanks @ fill.T for fill, x in each]),
            sum(x.freedom for x in self.views),
            are_subjects=len(each) > 1,
        )

    def spectra(self, filters: Floats) -> Floats:
        """(frequency, source) through these filters, at the frequencies that all subjects have."""
        common = min(len(x.spectra) for x in self.views)
        each = [
            (filters @ fill @ x.spectra[:common] * (filters @ fill)).sum(axis=-1)
            for fill, x in zip(self.fills, self.views, strict=True)
        ]
        return np.sum(each, axis=0)


def pool(subjects: list[Subject], head: Head) -> Pooled:
    """What a subject lacks gets its expected value, for sources that lie all over the head."""
    scales = _scales(head)
    views = [_view(x, head, scales) for x in subjects]
    seen, axes = np.linalg.eigh(sum(x.basis @ x.basis.T for x in views))
    basis, gain = axes[:, seen > _SEEN], scales[:, None] * head.gain.reshape(len(scales), -1)
    field = gain @ gain.T
    field += _FILLING * field.diagonal().mean() * np.eye(len(field))
    fills = [
        np.linalg.solve(x.basis.T @ field @ x.basis, x.basis.T @ field @ basis).T for x in views
    ]
    return Pooled(scales, basis, axes[:, seen <= _SEEN], views, fills)
