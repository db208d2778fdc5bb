"""`Network`: a hypothesis, with no data in it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesosc._display import facts_html
from bayesosc._errors import InputError, check_choice, check_count, check_number, listing, unknown
from bayesosc._limits import MOST_ORDER
from bayesosc.data._names import region_names
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._edges import Edge, describe_edges, edge_label, parse_edges
from bayesosc.models._priors import Priors

if TYPE_CHECKING:
    import pymc as pm

Ratio = tuple[int, int]


def _names(what: str, value: Any) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else () if value is None else value
    if not isinstance(names, Iterable) or not all(isinstance(x, str) and x for x in names):
        raise InputError(f"{what} must be a name or a list of names, as text, not {value!r}.")
    return tuple(dict.fromkeys(names))


def _among(what: str, chosen: Any, edges: tuple[Edge, ...]) -> tuple[Edge, ...]:
    parsed = parse_edges(chosen)
    for edge in parsed:
        if edge not in edges:
            raise unknown(
                f"In {what}, edge", edge_label(edge), "the network", map(edge_label, edges)
            )
    return parsed


def _ratios(terms: Any) -> tuple[Ratio, ...]:
    if not (isinstance(terms, Sequence) and terms and all(np.shape(x) == (2,) for x in terms)):
        raise InputError(f"terms must be a list of (n, m) pairs, such as [(0, 1)], not {terms!r}.")
    pairs = (
        (
            check_count("A term's n", n, most=MOST_ORDER),
            check_count("A term's m", m, least=1, most=MOST_ORDER),
        )
        for n, m in terms
    )
    return tuple(dict.fromkeys(pairs))


def _by_edge(what: str, mapping: Any, edges: tuple[Edge, ...]) -> dict[Edge, Any]:
    if not isinstance(mapping, Mapping):
        raise InputError(f"{what} must be a dict by edge, such as {{'A -> B': ...}}.")
    return {edge: x for key, x in mapping.items() for edge in _among(what, [key], edges)}


def _delay_prior(edge: Edge, prior: Any) -> tuple[float, float]:
    name = f"The delay of {edge_label(edge)}"
    if np.shape(prior) != (2,):
        raise InputError(f"{name} needs a prior (mean, sd) in seconds, such as (0.02, 0.005).")
    mean = check_number(name, prior[0], above=-1e-12)
    return mean, check_number(f"{name}'s sd", prior[1], above=0)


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
    dynamics : "stochastic" or "deterministic"
        Whether phases diffuse. Deterministic fits to filtered signals are overconfident.
    priors : Priors
    frequency_modulated_by : str or list of str, optional
        Inputs that change the regions' frequencies. By default those of `modulated_by`, so
        that a change of pace is not taken for one of coupling; () for none.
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
    _modulations: tuple[tuple[str, tuple[Edge, ...]], ...]
    _ratios: tuple[tuple[Edge, tuple[Ratio, ...]], ...]
    _delays: tuple[tuple[Edge, tuple[float, float]], ...]
    _resets: tuple[tuple[str, tuple[str, ...] | None], ...]

    def __init__(
        self,
        edges: str | Iterable[Any] = "",
        *,
        sin: int = 1,
        cos: int | None = None,
        modulated_by: Any = None,
        dynamics: str = "stochastic",
        priors: Priors | None = None,
        frequency_modulated_by: Any = None,
        terms: Any = None,
        offsets: bool = False,
        delays: Mapping[Any, Any] | None = None,
        reset_by: Any = None,
        absolute: bool = False,
        start: str = "uncertain",
        thin: bool = True,
    ) -> None:
        parsed = parse_edges(edges)
        check_choice("dynamics", dynamics, ("stochastic", "deterministic"))
        check_choice("start", start, ("uncertain", "exact"))
        for name, flag in (("offsets", offsets), ("absolute", absolute), ("thin", thin)):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {flag!r}.")
        if not isinstance(priors, Priors | None):
            raise InputError(f"priors must be a bayesosc.Priors, not {type(priors).__name__}.")
        shifted = bool(offsets or delays)
        sin = check_count("sin", sin, most=MOST_ORDER)
        cos = check_count("cos", int(not shifted) if cos is None else cos, most=MOST_ORDER)
        if shifted and (cos or terms is not None):
            raise InputError(
                "Offsets and delays shift a sine, which cosine terms do too. Leave "
                "cos and terms out."
            )
        if not isinstance(terms, Mapping):
            terms = {} if terms is None else dict.fromkeys(parsed, terms)
        ratios = {edge: _ratios(x) for edge, x in _by_edge("terms", terms, parsed).items()}
        if sin == cos == 0 and len(ratios) < len(parsed):
            raise InputError("With sin=0 and cos=0 the edges have no terms. Raise one of them.")
        inputs = _names("modulated_by", modulated_by)
        if not isinstance(modulated_by, Mapping):
            modulated_by = dict.fromkeys(inputs, parsed)
        stimuli = _names("reset_by", reset_by)
        if not isinstance(reset_by, Mapping):
            reset_by = dict.fromkeys(stimuli)
        if frequency_modulated_by is not None:
            inputs = _names("frequency_modulated_by", frequency_modulated_by)
        delayed = _by_edge("delays", delays or {}, parsed)
        values = (
            parsed, sin, cos, dynamics, priors or Priors(), inputs, bool(offsets), bool(absolute),
            start, bool(thin),
            tuple((name, _among("modulated_by", x, parsed)) for name, x in modulated_by.items()),
            tuple(ratios.items()),
            tuple((edge, _delay_prior(edge, prior)) for edge, prior in delayed.items()),
            tuple((name, _names("reset_by", x) or None) for name, x in reset_by.items()),
        )  # fmt: skip
        for field, value in zip(fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)

    @classmethod
    def penny2009(
        cls, edges: str | Iterable[Any] = "", *, frequency_prior: str = "soft", **options: Any
    ) -> "Network":
        """The published model: deterministic, absolute coefficients, an exact start, every sample.

        `frequency_prior` is "soft" or "hard". Other options are those of `Network`.
        """
        check_choice("frequency_prior", frequency_prior, ("soft", "hard"))
        given = options.pop("priors", None) or Priors()
        if isinstance(given, Priors):
            given = Priors(**{"frequency_sd": frequency_prior} | given._arguments())
        published: dict[str, Any] = {
            "dynamics": "deterministic",
            "absolute": True,
            "start": "exact",
            "thin": False,
            "frequency_modulated_by": (),
        }
        return cls(edges, priors=given, **published | options)

    @classmethod
    def from_matrix(cls, adjacency: Any, regions: Sequence[str], **options: Any) -> "Network":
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
        return tuple(name for name, _ in self._modulations)

    def to_pymc(
        self, data: PhaseData, integrator: str = "compiled", *, step: float | None = None
    ) -> "pm.Model":
        """The PyMC model of this network for `data`, with named dims.

        `integrator` is "compiled", or "scan" for the same sums in plain `pytensor.scan`. `step`
        is the longest integration step in seconds, chosen from the priors by default.
        """
        from bayesosc.models._problem import Problem
        from bayesosc.models._pymc import build_model

        return build_model(Problem(self, data, step), integrator)

    def _arguments(self) -> dict[str, Any]:
        """Arguments that rebuild this network, in types that JSON keeps, dicts by edge as pairs."""
        plain = {name: x for name, x in vars(self).items() if not name.startswith("_")}
        return plain | {
            "priors": self.priors._arguments(),
            "modulated_by": dict(self._modulations),
            "terms": self._ratios,
            "delays": self._delays,
            "reset_by": dict(self._resets),
        }

    @classmethod
    def _from_arguments(cls, arguments: Mapping[str, Any]) -> "Network":
        rebuilt: dict[str, Any] = {
            "priors": Priors(**arguments["priors"]),
            "terms": {tuple(edge): x for edge, x in arguments["terms"]} or None,
            "delays": {tuple(edge): x for edge, x in arguments["delays"]},
        }
        return cls(**{**arguments, **rebuilt})

    def _restricted(
        self, edges: Sequence[Edge], modulations: Mapping[str, Sequence[Edge]]
    ) -> "Network":
        """This network with only some of its edges and modulations."""
        arguments = self._arguments() | {"edges": edges, "modulated_by": modulations}
        for name in ("terms", "delays"):
            arguments[name] = [pair for pair in arguments[name] if pair[0] in edges]
        return self._from_arguments(arguments)

    def _facts(self) -> dict[str, str]:
        ratios = dict.fromkeys(f"{n}:{m}" for _, pairs in self._ratios for n, m in pairs)
        orders = [f"sin {self.sin}, cos {self.cos}"] * (len(self._ratios) < len(self.edges))
        modulations = (
            name
            if set(edges) == set(self.edges)
            else f"{name} ({describe_edges(edges) or 'no edge'})"
            for name, edges in self._modulations
        )
        options = {
            "absolute coefficients": self.absolute,
            "exact start": self.start == "exact",
            "every sample": not self.thin,
            "offsets": self.offsets,
            "delays": bool(self._delays),
        }
        facts = {
            "edges": describe_edges(self.edges) or "none",
            "terms": listing([*orders, *ratios]),
            "modulated by": listing(modulations),
            "reset by": listing(name for name, _ in self._resets),
            "dynamics": listing([self.dynamics, *(name for name, on in options.items() if on)]),
            "priors": repr(self.priors) if self.priors._arguments() else "",
        }
        return {key: text for key, text in facts.items() if text}

    def __repr__(self) -> str:
        return f"<Network {'; '.join(f'{key}: {text}' for key, text in self._facts().items())}>"

    def _repr_html_(self) -> str:
        return facts_html("Network", self._facts())
