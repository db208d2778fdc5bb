"""The standard sets of hypotheses for two and three regions."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

from bayesosc._errors import InputError
from bayesosc._names import region_names
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._edges import Edge
from bayesosc.models._network import Network, restricted, wiring_of


def motifs(
    regions: Sequence[str] | PhaseData, *, penny2009: bool = False, **options: Any
) -> dict[str, Network]:
    """The standard hypotheses for two or three regions.

    Two regions give "uncoupled", "A->B", "B->A" and "mutual". Three give "uncoupled" and the
    seven of Penny et al. (2009): "A drives" for each region driving the other two, "A mutual" for
    each linked both ways with the other two, and "all mutual".

    Parameters
    ----------
    regions : list of str, or PhaseData
        Given the data, it leaves out every arrow into an external region, and any network that
        then repeats an earlier one.
    penny2009 : bool
        Build them with `Network.penny2009`.
    **options
        Those of `Network`, for all of them.

    Returns
    -------
    dict of Network by name

    References
    ----------
    Penny WD, Litvak V, Fuentemilla L, Duzel E, Friston K (2009). Dynamic causal models for phase
    coupling. Journal of Neuroscience Methods 183, 19-30.

    Examples
    --------
    >>> import bayesosc as bo
    >>> list(bo.motifs(["A", "B"]))
    ['uncoupled', 'A->B', 'B->A', 'mutual']
    """
    external = regions.external if isinstance(regions, PhaseData) else []
    names = region_names(regions.regions if isinstance(regions, PhaseData) else regions)
    return motifs_of(names, external, penny2009, **options)


def motifs_of(
    names: Sequence[str], external: Sequence[str], penny2009: bool = False, **options: Any
) -> dict[str, Network]:
    every = [(source, target) for source, target in permutations(names, 2)]
    structures: dict[str, list[Edge]] = {"uncoupled": []}
    if len(names) == 2:
        structures |= {f"{source}->{target}": [(source, target)] for source, target in every}
        structures["mutual"] = every
    elif len(names) == 3:
        structures |= {f"{hub} drives": [edge for edge in every if edge[0] == hub] for hub in names}
        structures |= {f"{hub} mutual": [edge for edge in every if hub in edge] for hub in names}
        structures["all mutual" if "all" not in names else "all three mutual"] = every
    else:
        raise InputError(
            f"motifs covers two or three regions, not {len(names)}. Write the networks yourself, "
            "or use bayesosc.search."
        )
    if options.get("hidden"):
        raise InputError(
            "motifs links recorded regions only. Add a hidden driver as a network of its own: "
            "Network('H -> A, H -> B', dynamics='amplitude', hidden='H')."
        )
    full = (Network.penny2009 if penny2009 else Network)(every, **options)
    modulations: Mapping[str, Sequence[Edge]] = dict(wiring_of(full).modulations)
    distinct: dict[tuple[Edge, ...], str] = {}
    for name, linked in structures.items():
        distinct.setdefault(tuple(edge for edge in linked if edge[1] not in external), name)
    return {
        name: restricted(
            full,
            edges,
            {key: [edge for edge in edges if edge in on] for key, on in modulations.items()},
        )
        for edges, name in distinct.items()
    }
