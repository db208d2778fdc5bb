"""The command's way from a study's subjects to its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import bayesosc as bo
from bayesosc._errors import InputError, listing
from bayesosc.analysis._subjects import Covariates, inputs_named
from bayesosc.models._edges import possible_edges
from bayesosc.results._group import Group

_MOST_FOR_MOTIFS = 3  # regions


@dataclass(frozen=True)
class Question:
    """What is asked of a group.

    Attributes
    ----------
    networks : takes the inputs, once the data have spelt out columns of labels, to the hypotheses
    motifs : makes the standard hypotheses of a few regions. Without it, there is a search
    shared : arguments of the searched `Network`
    ranked : the flags that were given and need a ranking of networks
    """

    inputs: list[str]
    covariates: Covariates | None
    baseline: list[str] | None
    networks: Callable[[list[str]], dict[str, bo.Network]]
    motifs: Callable[[list[str], list[str], list[str]], dict[str, bo.Network]] | None = None
    shared: dict[str, Any] = field(default_factory=dict)
    ranked: tuple[str, ...] = ()


def answer(question: Question, subjects: Mapping[str, bo.PhaseData], **running: Any) -> Group:
    """The regions are those of any subject, so the order of the files does not matter."""
    every = [subjects[name] for name in sorted(subjects)]
    regions = list(dict.fromkeys(name for data in every for name in data.regions))
    external = [name for name in regions if any(name in data.external for data in every)]
    inputs = inputs_named(question.inputs, subjects)[0]
    networks = question.networks(inputs)
    if not networks and question.motifs and len(regions) <= _MOST_FOR_MOTIFS:
        networks = question.motifs(regions, external, inputs)
    running |= {"covariates": question.covariates, "baseline": question.baseline}
    if networks:
        return bo.compare_group(networks, subjects, **running)
    if question.ranked:
        raise InputError(
            f"A group with the regions {listing(regions, 8)} is searched pair by pair, and "
            f"{question.ranked[0]} is for whole networks. Leave it out, or give hypotheses."
        )
    running = {key: x for key, x in running.items() if key not in ("method", "loo")}
    if not question.shared:
        return bo.search_group(subjects, question.inputs or None, **running)
    edges = possible_edges(regions, external)
    within = bo.Network(edges, modulated_by=inputs, **question.shared)
    return bo.search_group(subjects, within=within, **running)
