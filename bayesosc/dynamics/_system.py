"""`PhaseSystem`: a network with known parameters."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesosc._arrays import Floats
from bayesosc._display import facts_html
from bayesosc._errors import InputError, check_count, check_number, listing
from bayesosc._limits import MOST_ORDER
from bayesosc._names import region_names
from bayesosc.dynamics._locking import locked_states
from bayesosc.io._units import SECONDS, TimeUnit, check_unit
from bayesosc.models._edges import parse_edges
from bayesosc.models._terms import Term, TermTable

_TERM = re.compile(r"(.*\S)\s+(sin|cos)\s*(\d{1,3})(?::(\d{1,3}))?\s*", re.S)


def _terms(label: object, resetting: bool) -> list[Term]:
    match = _TERM.fullmatch(label) if isinstance(label, str) else None
    if match is None or (resetting and match[4]):
        example = "'flash->A sin1'" if resetting else "'A->B sin1', 'A->B cos2' or 'A->B sin1:2'"
        raise InputError(f"{label!r} is not a term. Write it like {example}.")
    n = check_count(f"The order in '{label}'", int(match[3]), least=not match[4], most=MOST_ORDER)
    m = check_count(f"The m in '{label}'", int(match[4] or n), least=1, most=MOST_ORDER)
    return [
        Term(*edge, n, 0 if resetting else m, match[2] == "cos") for edge in parse_edges(match[1])
    ]


@dataclass(frozen=True, eq=False)
class Equations:
    """What a `PhaseSystem` holds: `slots` has the table's coefficients, then the frequencies."""

    table: TermTable
    slots: Floats
    unit: TimeUnit = SECONDS

    def by_term(self) -> dict[Term, float]:
        return dict(zip(self.table.terms, self.slots[self.table.slots].tolist(), strict=True))

    def frequencies(self) -> dict[str, float]:
        return dict(zip(self.table.regions, self.slots[self.table.n_slots :].tolist(), strict=True))

    def slots_in(self, table: TermTable) -> Floats:
        """Laid out for a table with the same regions, and at least these terms."""
        by_term, frequencies = self.by_term(), self.frequencies()
        coefficients = np.array([by_term.get(term, 0.0) for term in table.terms])
        return np.append(table.spread(coefficients), [frequencies[x] for x in table.regions])


class PhaseSystem:
    """Oscillators with known frequencies and coupling, to simulate or to analyse.

    dφ_i/dt = 2π [f_i + Σ (−s sin(n φ_i − m φ_j) + c cos(n φ_i − m φ_j))], with j the source.

    Parameters
    ----------
    frequency : dict
        Each region's intrinsic frequency in Hz.
    coupling : dict, optional
        Coefficients in Hz by term, such as "A->B sin1", "A<->B cos2" or "A->B sin1:2" (n:m).
    resetting : dict, optional
        Coefficients of a stimulus times a sine or cosine of a region's own phase, such as
        "flash->A sin1".
    time_unit : str, optional
        Such as "h": rates are then in cycles per hour, in place of Hz.

    References
    ----------
    Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase coupling.
    Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"left": 6, "right": 6}, {"left->right sin1": 0.5})
    >>> system.fixed_points()["kind"].tolist()
    ['stable', 'unstable']
    """

    def __init__(
        self,
        frequency: Mapping[str, float],
        coupling: Mapping[str, float] | None = None,
        *,
        resetting: Mapping[str, float] | None = None,
        time_unit: str | None = None,
    ) -> None:
        if not all(isinstance(x, Mapping) for x in (frequency, coupling or {}, resetting or {})):
            raise InputError(
                "frequency and coupling must be dicts, such as {'A': 6, 'B': 6} and "
                "{'A->B sin1': 0.5}."
            )
        values: dict[Term, float] = {}
        for given, gated in ((coupling, False), (resetting, True)):
            for label, value in (given or {}).items():
                for term in _terms(label, gated):
                    if term in values:
                        raise InputError(f"The term '{term.label}' is given twice. Give it once.")
                    values[term] = check_number(f"The coefficient '{label}'", value)
        table = TermTable(values, region_names(frequency))
        rates = [check_number(f"The frequency of '{name}'", x) for name, x in frequency.items()]
        slots = np.append(table.spread(np.array(list(values.values()))), rates)
        self._equations = Equations(table, slots, check_unit(time_unit) or SECONDS)

    def _coefficients(self, gated: bool) -> dict[str, float]:
        pairs = self._equations.by_term().items()
        return {term.label: value for term, value in pairs if term.gated == gated}

    @property
    def regions(self) -> list[str]:
        """The regions' names, in order."""
        return list(self._equations.table.regions)

    @property
    def frequency(self) -> dict[str, float]:
        """Each region's intrinsic frequency, in cycles per `time_unit`."""
        return self._equations.frequencies()

    @property
    def coupling(self) -> dict[str, float]:
        """The coefficients by term, such as "A->B sin1", in cycles per `time_unit`."""
        return self._coefficients(gated=False)

    @property
    def resetting(self) -> dict[str, float]:
        """The coefficients of the stimuli by term, such as "flash->A sin1"."""
        return self._coefficients(gated=True)

    @property
    def time_unit(self) -> str:
        """The unit of time, such as "s" or "h"."""
        return self._equations.unit.time

    def fixed_points(self) -> pd.DataFrame:
        """All phase-locked states and their stability, with stimuli off.

        Returns
        -------
        DataFrame
            A row per state, stable ones first. Each region but the first has a column with its
            phase minus the first's, in (−π, π]. Then come `stable`; `kind` (stable, saddle,
            unstable or neutral); `zero_lag` (global, partial or none); the common `frequency`; and
            `time_to_lock`, the time in which a small disturbance shrinks by a factor e.

        Warns
        -----
        LockingWarning
            If the phases drift, which gives no rows; if the states form a continuum, which gives
            one neutral row; or if the search may be incomplete. The text is also in
            `attrs["notes"]`.

        References
        ----------
        Penny, Litvak, Fuentemilla, Duzel and Friston (2009). Dynamic causal models for phase
        coupling. Journal of Neuroscience Methods 183, 19-30.
        """
        return locked_states(self._equations.table, self._equations.slots)

    def __repr__(self) -> str:
        extra = f", resetting={self.resetting}" if self.resetting else ""
        if self._equations.unit != SECONDS:
            extra += f", time_unit={self.time_unit!r}"
        return f"PhaseSystem(frequency={self.frequency}, coupling={self.coupling}{extra})"

    def _repr_html_(self) -> str:
        parts = {name: getattr(self, name) for name in ("frequency", "coupling", "resetting")}
        facts = {
            key: listing(f"{k}: {x:.3g} {self._equations.unit.rate}" for k, x in part.items())
            for key, part in parts.items()
            if part
        }
        return facts_html("PhaseSystem", facts)


def equations_of(system: PhaseSystem) -> Equations:
    return system._equations  # noqa: SLF001


def system_from(table: TermTable, slots: Floats, unit: TimeUnit = SECONDS) -> PhaseSystem:
    # A shifted sine has a cosine part, which its own table does not list.
    terms = dict.fromkeys(
        Term(term.source, term.target, term.n, term.m, cosine)
        for term, slot in zip(table.terms, table.slots, strict=True)
        for cosine in (False, True)
        if cosine == term.cosine or slots[slot ^ 1]
    )
    system = object.__new__(PhaseSystem)
    system._equations = Equations(TermTable(terms, table.regions), slots, unit)
    return system
