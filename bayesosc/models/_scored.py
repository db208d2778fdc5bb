"""What a fit's evidence is of. Two fits can be ranked only where that is the same."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bayesosc._errors import InputError
from bayesosc.data._phase_data import trials_of
from bayesosc.models._model import Model
from bayesosc.models._network import family_of


class Scored(NamedTuple):
    """The values that a likelihood is of.

    Attributes
    ----------
    data : a digest of the recordings, and of whatever else a PyMC model observes
    family : the name of each likelihood's
    spacings : between the samples that are scored, by recording and region
    shifts : the regions that were moved in time to line up with their leaders, and how far
    """

    data: str
    family: list[str]
    spacings: list[float]
    shifts: list[str]

    @property
    def digest(self) -> int:
        return int.from_bytes(hashlib.sha256(repr(tuple(self)).encode()).digest()[:6])


def scored_by(
    models: Iterable[Model], other_data: Mapping[str, np.ndarray] | None = None
) -> Scored:
    models = sorted(models, key=lambda x: trials_of(x.data).digest)
    others = sorted(np.asarray(x, float).tobytes() for x in (other_data or {}).values())
    recordings = "".join(trials_of(x.data).digest for x in models).encode()
    return Scored(
        hashlib.sha256(recordings + b"".join(others)).hexdigest(),
        [family_of(x.network).name for x in models],
        [
            step
            for x in models
            for _, step in sorted(zip(_modelled(x), x.spacings.tolist(), strict=True))
        ],
        [
            f"{name} {delay.time:g}"
            for x in models
            for name, delay in sorted(x.traits.delays.items())
        ],
    )


def _modelled(model: Model) -> list[str]:
    return [name for name in model.data.regions if name not in model.data.external]


def check_same_scored(scored: Mapping[str, Scored]) -> None:
    (first_name, first), *rest = scored.items()
    for name, other in rest:
        both, cannot = f"'{first_name}' and '{name}'", "so their free energies cannot be compared."
        if other.data != first.data:
            raise InputError(
                f"{both} are of different data, {cannot} Give both the same PhaseData, and nothing "
                "else that only one of them observes."
            )
        if other.spacings != first.spacings:
            raise InputError(
                f"{both} use different samples (spaced by up to {max(first.spacings):.3g} and "
                f"{max(other.spacings):.3g}), {cannot} Give both the same `thin` and dynamics; "
                "Network.penny2009 uses every sample."
            )
        if other != first:
            raise InputError(
                f"{both} model the data in different forms, {cannot} Give both the same dynamics."
            )
