"""`Priors`: the scales that a user may set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import check_choice, check_number, unknown
from bayesosc._names import check_keys

# The frequency's prior sd, as a share of the default coupling sd. A hard prior is absolute.
FREQUENCY_SHARES = {"wide": 1.0, "soft": 0.1}
HARD_FREQUENCY_SD = 1e-6
PRIORS_OF_EVERY_FAMILY = ("coupling_sd", "modulation_sd", "frequency", "frequency_sd")

ByRegion = float | tuple[tuple[str, float], ...] | None


def _checked(name: str, value: object) -> ByRegion:
    floor = -float("inf") if name == "frequency" else 0.0
    if value is None:
        return None
    if isinstance(value, Mapping):
        pairs = value.items()
        return tuple(
            (str(key), check_number(f"{name} of '{key}'", x, above=floor)) for key, x in pairs
        )
    return check_number(name, value, above=floor)


@dataclass(frozen=True, init=False, repr=False)
class Priors:
    """Prior scales. Each is a number or a dict by region; what is left out follows from the data.

    With the band f0 ± fb, the default coupling sd is fb / 3.3. Without a band, f0 is the region's
    mean observed frequency and fb = f0 / 3. The amplitude model takes the first four scales, with
    defaults of 0.4 fb for the coupling and 0.5 fb for the frequency.

    Parameters
    ----------
    coupling_sd : Hz
        Of each coefficient `a`, by the region that it acts on.
    modulation_sd : Hz
        Of each change `b`; `coupling_sd` by default.
    frequency : Hz
        Prior mean of the intrinsic frequency; f0 by default.
    frequency_sd : Hz, or "wide", "soft" or "hard"
        fb / 3.3, a tenth of that, or 1e-6.
    observation_sd : rad
        Median of its log-normal prior; 0.2 by default, or less where the envelope is steady.
    diffusion : rad per square root of a second
        Median of its log-normal prior; sqrt(fb / 2) by default.
    noise_spread
        The sd of the logarithms of those two; 1 by default.
    offset_sd : rad
        Of each region's phase offset, in a network with offsets; 0.6 by default.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.Priors(coupling_sd=1, frequency={"left": 6, "right": 6}, frequency_sd="soft")
    Priors(coupling_sd=1.0, frequency={'left': 6.0, 'right': 6.0}, frequency_sd='soft')
    """

    coupling_sd: ByRegion
    modulation_sd: ByRegion
    frequency: ByRegion
    frequency_sd: ByRegion | str
    observation_sd: ByRegion
    diffusion: ByRegion
    noise_spread: ByRegion
    offset_sd: ByRegion

    def __init__(self, **scales: float | str | Mapping[str, float] | None) -> None:
        names = [field.name for field in fields(self)]
        for name in scales:
            if name not in names:
                raise unknown("Prior", name, "Priors", names)
        for name in names:
            value = scales.get(name)
            named = name == "frequency_sd" and isinstance(value, str)
            if named:
                check_choice(name, value, (*FREQUENCY_SHARES, "hard"))
            object.__setattr__(self, name, value if named else _checked(name, value))

    def __repr__(self) -> str:
        return f"Priors({', '.join(f'{key}={x!r}' for key, x in given_priors(self).items())})"


def given_priors(priors: Priors) -> dict[str, Any]:
    """The arguments that rebuild them."""
    return {
        name: dict(value) if isinstance(value, tuple) else value
        for name, value in vars(priors).items()
        if value is not None
    }


def trusted_priors(given: Mapping[str, Any]) -> Priors:
    """The inverse of `given_priors`, with no checks."""
    priors = Priors()
    vars(priors).update(
        {k: tuple(x.items()) if isinstance(x, dict) else x for k, x in given.items()}
    )
    return priors


def by_region(priors: Priors, name: str, regions: Sequence[str], default: float | Floats) -> Floats:
    """One scale for each region: the user's, or else the default."""
    value = given_priors(priors).get(name)
    defaults = np.full(len(regions), default, float)
    if isinstance(value, dict):
        check_keys(f"the prior {name}", value, regions)
        return np.array([value.get(*pair) for pair in zip(regions, defaults, strict=True)])
    return np.full(len(regions), value) if isinstance(value, float) else defaults
