"""The options of each method: checked, or refused."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from bayesosc._errors import (
    MOST_COUNT,
    InputError,
    check_choice,
    check_count,
    check_number,
    unknown,
)
from bayesosc._progress import in_notebook

_SHARED = ("chains", "draws", "step", "integrator")
_ACCEPTED = {
    "laplace": _SHARED,
    "em": _SHARED,
    "nuts": (
        *_SHARED,
        "sampler",
        "tune",
        "cores",
        "target_accept",
        "max_treedepth",
        "mp_ctx",
        "progressbar",
    ),
    "advi": (*_SHARED, "iterations", "progressbar"),
}
_COUNTS = {
    "chains": (1, 1000),
    "draws": (8, MOST_COUNT),
    "tune": (1, MOST_COUNT),
    "cores": (1, MOST_COUNT),
    "max_treedepth": (1, 100),
    "iterations": (8, MOST_COUNT),
}
_CHOICES = {
    "integrator": ("compiled", "scan"),
    "sampler": ("nutpie", "pymc"),
    "mp_ctx": ("fork", "spawn", "forkserver"),
}
_PYMC_NAMES = {"nuts_sampler": "sampler"}
_BENT_TARGET_ACCEPT = 0.98  # longer steps fly off a curved ridge, and diverge


@dataclass(frozen=True)
class Options:
    method: str = "laplace"
    chains: int = 4
    draws: int = 1000
    step: float | None = None
    integrator: str = "compiled"
    sampler: str = "nutpie"
    tune: int = 150
    cores: int | None = None
    target_accept: float = 0.9
    max_treedepth: int = 10
    mp_ctx: str | None = None
    iterations: int = 6000
    progressbar: bool | None = None

    @property
    def samples(self) -> bool:
        """Whether the draws come from a sampler, and not from a Gaussian at the peak."""
        return self.method in ("nuts", "advi")

    @property
    def shows_progress(self) -> bool:
        if self.progressbar is None:
            return sys.stderr.isatty() or in_notebook()
        return self.progressbar

    @property
    def decisive(self) -> dict[str, Any]:
        """The options that can change the result."""
        names = set(_ACCEPTED[self.method]) - {"cores", "mp_ctx", "progressbar"}
        return {name: getattr(self, name) for name in ("method", *sorted(names))}


def _checked(name: str, value: Any) -> Any:
    if name == "progressbar" or (value is None and name in ("cores", "step", "mp_ctx")):
        return value
    if name in _COUNTS:
        return check_count(name, value, least=_COUNTS[name][0], most=_COUNTS[name][1])
    if name in _CHOICES:
        check_choice(name, value, _CHOICES[name])
        return value
    number = check_number(name, value, above=0)
    if name == "target_accept" and number >= 1:
        raise InputError(f"target_accept must be below 1, not {number:g}.")
    return number


def settle_options(method: str, given: Mapping[str, Any], bent: bool = False) -> Options:
    """Check the user's options, and fill in the rest. `bent` is `Likelihood.bent`."""
    check_choice("method", method, list(_ACCEPTED))
    given = {_PYMC_NAMES.get(name, name): value for name, value in given.items()}
    for name in given:
        if name not in _ACCEPTED[method]:
            raise unknown("Option", name, f"method='{method}'", _ACCEPTED[method])
    given = {name: _checked(name, value) for name, value in given.items()}
    if bent and method == "nuts":
        given.setdefault("target_accept", _BENT_TARGET_ACCEPT)
    lacking = method == "nuts" and find_spec("nutpie") is None
    if lacking and given.setdefault("sampler", "pymc") == "nutpie":
        raise InputError("nutpie is not installed. Install it, or leave sampler out.")
    options = Options(method, **given)
    if options.mp_ctx is not None and options.sampler != "pymc":
        raise InputError("nutpie runs chains in threads. mp_ctx needs sampler='pymc'.")
    return options
