"""Joining a network to data, in the family of models that it names."""

from collections.abc import Iterable, Mapping

from bayesosc._errors import InputError, check_number, listing
from bayesosc._limits import MOST_REGIONS
from bayesosc.data._guards import are_copies
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._edges import edge_label
from bayesosc.models._model import Model
from bayesosc.models._network import Network, family_of, wiring_of
from bayesosc.models._traits import Traits
from bayesosc.models.phase._finding_traits import find_traits


def check_types(network: object, data: object) -> None:
    if not isinstance(network, Network):
        raise InputError(
            f"Expected a Network, such as bayesosc.Network('A -> B'), not {network!r:.60}."
        )
    if not isinstance(data, PhaseData):
        raise InputError(
            f"Expected PhaseData, not {type(data).__name__}. Use bayesosc.extract_phases for "
            "signals, or bayesosc.PhaseData for phases."
        )


def check_arguments(network: Network, data: PhaseData) -> None:
    check_types(network, data)
    if len(data.regions) > MOST_REGIONS:
        raise InputError(
            f"The data have {len(data.regions)} regions, and a fit takes at most {MOST_REGIONS}. "
            "Pick some with regions= (--regions), or use search."
        )


def check_external(network: Network, data: PhaseData) -> None:
    family = family_of(network)
    if data.external and not family.takes_external:
        raise InputError(
            f"The {family.name} model has no external regions, and these data have "
            f"{listing(data.external)}. Use a phase model, or leave the stimulus out."
        )
    reset = [
        (name, target) for name, targets in wiring_of(network).resets for target in targets or ()
    ]
    for source, target in (*network.edges, *reset):
        if target in data.external:
            raise InputError(
                f"'{target}' is external, so '{source}' cannot drive it. Take that arrow out; "
                "bayesosc.motifs(data) leaves out all such arrows."
            )


def check_delays(network: Network, data: PhaseData) -> None:
    trials = trials_of(data)
    length, unit = trials.phases.shape[-1] / trials.sfreq, trials.unit.time
    for edge, prior in wiring_of(network).delays:
        if max(prior) > length:
            raise InputError(
                f"The delay of {edge_label(edge)} has the prior {prior[0]:g} ± {prior[1]:g} "
                f"{unit}, which is longer than a trial ({length:.3g} {unit}). Give delays in {unit}"
                + (": 20 ms is 0.02." if unit == "s" else ".")
            )


def _check_copies(network: Network, data: PhaseData) -> None:
    """A link between copies has no finite strength, and the fit would chase it for minutes."""
    trials = trials_of(data)
    for edge in network.edges:
        if are_copies(trials, edge) and not set(edge) & set(find_traits(trials).steady):
            raise InputError(
                f"The signals of {edge[0]} and {edge[1]} are copies of each other, so a link "
                "between them cannot be fitted. Leave one of them out."
            )


def check_one_family(networks: Mapping[str, Network]) -> None:
    families = {
        family_of(network).name: (name, family_of(network).observes)
        for name, network in networks.items()
        if isinstance(network, Network)
    }
    if len(families) > 1:
        (kind, (name, observed)), (other_kind, (other, other_observed)), *_ = families.items()
        raise InputError(
            f"'{name}' belongs to the {kind} model and '{other}' to the {other_kind} model. Their "
            f"free energies are of different data, {observed} and {other_observed}, so they cannot "
            "be compared. Compare each family on its own, and see whether the two agree."
        )


def any_bent(networks: Iterable[object]) -> bool:
    return any(family_of(each).model.bent for each in networks if isinstance(each, Network))


def bind(
    network: Network, data: PhaseData, step: float | None = None, traits: Traits | None = None
) -> Model:
    """The network's model of these data. `traits` are found in the data, unless they are given."""
    check_arguments(network, data)
    check_external(network, data)
    check_delays(network, data)
    _check_copies(network, data)
    step = None if step is None else check_number("step", step, above=0)
    return family_of(network).model(network, data, step, traits)
