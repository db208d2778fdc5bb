"""`Network`: a hypothesis, with no data in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesosc._display import facts_html
from bayesosc._errors import InputError, check_choice, check_count, check_number, listing
from bayesosc._limits import MOST_ORDER
from bayesosc._names import region_names
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._edges import Edge, Edges, describe_edges, edge_label, parse_edges
from bayesosc.models._families import FAMILIES, Family, family_for
from bayesosc.models._priors import Priors, given_priors
from bayesosc.models._wiring import (
    Delays,
    ModulatedBy,
    Names,
    ResetBy,
    Terms,
    Wiring,
    as_names,
    check_wiring,
)

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, init=False, repr=False)
class Network:
    """Which region drives which, and in what form.

    Parameters
    ----------
    edges : str, or list of (source, target)
        Such as "Occ -> MTL, MTL <-> IFG". "" is the uncoupled network. Every region of the data
        is part of the model, whether or not an edge names it.
    sin, cos : int
        Highest order of sine and of cosine terms. `cos` is 1, or 0 with offsets or delays.
    modulated_by : str, list of str, or dict
        Inputs that change every edge: labels of conditions, or numeric columns. A dict gives
        each input's edges, as in {"memory": "Occ -> MTL"}.
    dynamics : "stochastic", "deterministic" or "amplitude"
        The first two model phases, which diffuse or do not; deterministic fits to filtered
        signals are overconfident. "amplitude" models the whole band-passed signal, and suits
        rhythms that wax and wane. It has no harmonics, n:m terms, offsets or resetting.
    priors : Priors
    frequency_modulated_by : str or list of str, optional
        Inputs that change the regions' frequencies. By default those of `modulated_by`, so
        that a change of pace is not taken for one of coupling; () for none. In the amplitude
        model they change each region's power, damping and background too.
    terms : list of (n, m), or a dict of such lists by edge
        A sine and a cosine of n * target - m * source for each pair, in place of `sin` and `cos`.
    offsets : bool
        Give each region an unknown phase offset.
    delays : dict, optional
        Prior (mean, sd) of each delayed edge, in seconds: {"A -> B": (0.02, 0.005)}.
    reset_by : str, list of str, or dict
        Stimuli of the data that reset every region's phase. A dict gives each one's regions.
    absolute : bool
        Use the absolute value of each coefficient, as Penny et al. (2009) do.
    start : "uncertain" or "exact"
        Whether a trial's first sample has noise like any other.
    thin : bool
        Use one sample per 1 / bandwidth of filtered data.
    mixing : bool
        In the amplitude model, let each recording hold some of every other region, with no lag,
        as sensors do that share a source.
    hidden : str or list of str, optional
        In the amplitude model, regions that the edges name but that were not recorded.
    wander : bool, optional
        Let each region's rate change by itself, slowly or rhythmically, so that no edge is needed
        to explain that. By default on with stochastic dynamics, which alone have it.
    varies_over : float, optional
        Let every edge change smoothly within a trial or a recording, on this time scale in
        seconds. `Fit.time_course` then follows it. It needs stochastic dynamics.

    Examples
    --------
    >>> import bayesosc as bo
    >>> bo.Network("Occ -> MTL, MTL <-> IFG", modulated_by="memory").edges
    (('Occ', 'MTL'), ('MTL', 'IFG'), ('IFG', 'MTL'))
    """

    edges: tuple[Edge, ...]
    sin: int
    cos: int
    dynamics: str
    priors: Priors
    frequency_modulated_by: tuple[str, ...]
    offsets: bool
    absolute: bool
    start: str
    thin: bool
    mixing: bool
    hidden: tuple[str, ...]
    wander: bool
    varies_over: float | None
    _wiring: Wiring

    def __init__(
        self,
        edges: Edges = "",
        *,
        sin: int = 1,
        cos: int | None = None,
        modulated_by: ModulatedBy | None = None,
        dynamics: str = "stochastic",
        priors: Priors | None = None,
        frequency_modulated_by: Names | None = None,
        terms: Terms | None = None,
        offsets: bool = False,
        delays: Delays | None = None,
        reset_by: ResetBy | None = None,
        absolute: bool = False,
        start: str = "uncertain",
        thin: bool = True,
        mixing: bool = False,
        hidden: Names | None = None,
        wander: bool | None = None,
        varies_over: float | None = None,
    ) -> None:
        parsed = parse_edges(edges)
        check_choice("dynamics", dynamics, list(FAMILIES))
        check_choice("start", start, ("uncertain", "exact"))
        wander = dynamics == "stochastic" if wander is None else wander
        flags = {"offsets": offsets, "absolute": absolute, "thin": thin, "mixing": mixing}
        for name, flag in (flags | {"wander": wander}).items():
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {flag!r}.")
        if not isinstance(priors, Priors | None):
            raise InputError(f"priors must be a bayesosc.Priors, not {type(priors).__name__}.")
        shifted = bool(offsets or delays) and family_for(dynamics).phase_dynamics
        sin = check_count("sin", sin, most=MOST_ORDER)
        cos = check_count("cos", int(not shifted) if cos is None else cos, most=MOST_ORDER)
        if shifted and (cos or terms is not None):
            raise InputError(
                "Offsets and delays shift a sine, which cosine terms do too. Leave "
                "cos and terms out."
            )
        wiring = check_wiring(parsed, modulated_by, terms, delays, reset_by)
        if sin == cos == 0 and len(wiring.ratios) < len(parsed):
            raise InputError("With sin=0 and cos=0 the edges have no terms. Raise one of them.")
        if frequency_modulated_by is None:
            frequency_modulated_by = [name for name, _ in wiring.modulations]
        if varies_over is not None:
            varies_over = check_number("varies_over", varies_over, above=0)
        values = {
            "edges": parsed,
            "sin": sin,
            "cos": cos,
            "dynamics": dynamics,
            "priors": priors or Priors(),
            "frequency_modulated_by": as_names("frequency_modulated_by", frequency_modulated_by),
            "offsets": bool(offsets),
            "absolute": bool(absolute),
            "start": start,
            "thin": bool(thin),
            "mixing": bool(mixing),
            "hidden": as_names("hidden", hidden),
            "wander": bool(wander),
            "varies_over": varies_over,
            "_wiring": wiring,
        }
        vars(self).update(values)  # frozen to all but this
        _check_family(self)
        _check_hidden_and_delays(self)
        _check_varying(self)

    @classmethod
    def penny2009(
        cls, edges: Edges = "", *, frequency_prior: str = "soft", **options: Any
    ) -> "Network":
        """The published model: deterministic, absolute coefficients, an exact start, every sample.

        `frequency_prior` is "soft" or "hard". Other options are those of `Network`.
        """
        check_choice("frequency_prior", frequency_prior, ("soft", "hard"))
        given = options.pop("priors", None) or Priors()
        if isinstance(given, Priors):
            given = Priors(**{"frequency_sd": frequency_prior} | given_priors(given))
        published: dict[str, Any] = {
            "dynamics": "deterministic",
            "absolute": True,
            "start": "exact",
            "thin": False,
            "wander": False,
            "frequency_modulated_by": (),
        }
        return cls(edges, priors=given, **published | options)

    @classmethod
    def from_matrix(cls, adjacency: ArrayLike, regions: Sequence[str], **options: Any) -> "Network":
        """An edge for each entry that is not zero: the row is the target, the column the source."""
        names, matrix = region_names(regions), np.asarray(adjacency, object)
        if matrix.shape != (len(names),) * 2:
            raise InputError(
                f"The adjacency matrix has shape {matrix.shape}, but there are {len(names)} "
                "regions. Give a row and a column for each."
            )
        if not all(
            isinstance(x, int | float | np.number | np.bool_) and x == x for x in matrix.flat
        ):
            raise InputError("The adjacency matrix must hold numbers, and no NaN.")
        return cls([(names[j], names[i]) for j, i in np.argwhere(matrix.T != 0)], **options)

    @property
    def modulated_by(self) -> tuple[str, ...]:
        """Names of the inputs that change edges."""
        return tuple(name for name, _ in self._wiring.modulations)

    def to_pymc(
        self, data: PhaseData, integrator: str = "compiled", *, step: float | None = None
    ) -> "pm.Model":
        """The PyMC model of this network for `data`, with named dims.

        `integrator` is "compiled", or "scan" for the same sums in plain PyTensor. `step` is the
        longest integration step, chosen from the priors by default: in seconds, or in Hz in the
        amplitude model.
        """
        from bayesosc.models._pymc import build_model

        return build_model(self, data, integrator, step)

    def __repr__(self) -> str:
        return (
            f"<Network {'; '.join(f'{key}: {text}' for key, text in network_facts(self).items())}>"
        )

    def _repr_html_(self) -> str:
        return facts_html("Network", network_facts(self))


def family_of(network: Network) -> Family:
    return family_for(network.dynamics)


def wiring_of(network: Network) -> Wiring:
    return network._wiring  # noqa: SLF001


def is_shifted(network: Network) -> bool:
    """Whether offsets or delays shift the phase of some edge."""
    return bool(network.edges) and (network.offsets or bool(wiring_of(network).delays))


def _check_varying(network: Network) -> None:
    obstacles = {
        f"dynamics='{network.dynamics}'": network.dynamics != "stochastic",
        "absolute coefficients": network.absolute,
        "offsets": network.offsets,
        "delays": bool(wiring_of(network).delays),
    }
    for what in (what for what, used in obstacles.items() if used and network.varies_over):
        raise InputError(
            f"Coupling cannot vary over time in a network with {what}. Leave that out, or "
            "varies_over; modulated_by can still set stretches of time apart as conditions."
        )


def _options_used(network: Network) -> dict[str, bool]:
    """The options that only some families have, by the words that a refusal uses."""
    wiring = wiring_of(network)
    return {
        "harmonics": (network.sin, network.cos) != (1, 1),
        "n:m terms": bool(wiring.ratios),
        "offsets": network.offsets,
        "resetting by stimuli": bool(wiring.resets),
        "absolute coefficients": network.absolute,
        "exact start": network.start == "exact",
        "thin=False": not network.thin,
        "mixing": network.mixing,
        "hidden regions": bool(network.hidden),
    }


def _check_family(network: Network) -> None:
    if network.wander and network.dynamics != "stochastic":
        raise InputError(
            f"A rate can wander only with dynamics='stochastic', not '{network.dynamics}'. Leave "
            "wander out."
        )
    family = family_of(network)
    lacking = [x for x, used in _options_used(network).items() if used and x not in family.options]
    if priors := set(given_priors(network.priors)) - set(family.priors):
        lacking.append(f"prior {listing(sorted(priors))}")
    if lacking:
        raise InputError(family.refusal.format(name=family.name, what=lacking[0]))


def _check_hidden_and_delays(network: Network) -> None:
    family = family_of(network)
    for name in network.hidden:
        if not any(source == name for source, _ in network.edges):
            raise InputError(
                f"The hidden region '{name}' drives nothing, so no recording can show it. Add an "
                f"edge such as '{name} -> A', or take it out of hidden."
            )
    for edge, (mean, _) in wiring_of(network).delays:
        if mean <= 0 and not family.phase_dynamics:  # between phases, a delay is only a shift
            raise InputError(
                f"In the {family.name} model a delay is positive. Give that of {edge_label(edge)} "
                "a mean above 0."
            )


def trusted_network(wiring: Wiring, **fields: Any) -> Network:
    """From the values of a network that has passed its checks, which are not made again."""
    network = object.__new__(Network)
    vars(network).update(fields, _wiring=wiring)
    return network


def restricted(
    network: Network, edges: Sequence[Edge], modulations: Mapping[str, Sequence[Edge]]
) -> Network:
    """The network with only some of its edges and modulations."""
    wiring = replace(
        wiring_of(network),
        modulations=tuple((name, tuple(changed)) for name, changed in modulations.items()),
        ratios=tuple(pair for pair in wiring_of(network).ratios if pair[0] in edges),
        delays=tuple(pair for pair in wiring_of(network).delays if pair[0] in edges),
    )
    hidden = tuple(name for name in network.hidden if any(name == edge[0] for edge in edges))
    return trusted_network(wiring, **vars(network) | {"edges": tuple(edges), "hidden": hidden})


def network_facts(network: Network) -> dict[str, str]:
    wiring = wiring_of(network)
    ratios = dict.fromkeys(f"{n}:{m}" for _, pairs in wiring.ratios for n, m in pairs)
    orders = []
    if len(wiring.ratios) < len(network.edges) and "harmonics" in family_of(network).options:
        orders.append(f"sin {network.sin}, cos {network.cos}")
    modulations = (
        name
        if set(edges) == set(network.edges)
        else f"{name} ({describe_edges(edges) or 'no edge'})"
        for name, edges in wiring.modulations
    )
    options = {
        "absolute coefficients": network.absolute,
        "exact start": network.start == "exact",
        "every sample": not network.thin,
        "no wander": network.dynamics == "stochastic" and not network.wander,
        "offsets": network.offsets,
        "delays": bool(wiring.delays),
        "mixing": network.mixing,
    }
    facts = {
        "edges": describe_edges(network.edges) or "none",
        "hidden": listing(network.hidden),
        "terms": listing([*orders, *ratios]),
        "modulated by": listing(modulations),
        "varies over": f"{network.varies_over:g}" if network.varies_over else "",
        "reset by": listing(name for name, _ in wiring.resets),
        "dynamics": listing([network.dynamics, *(name for name, on in options.items() if on)]),
        "priors": repr(network.priors) if given_priors(network.priors) else "",
    }
    return {key: text for key, text in facts.items() if text}
