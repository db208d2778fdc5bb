"""Joining a network to data, in the family of models that it names."""

from collections.abc import Iterable, Mapping

from bayesosc._errors import InputError, check_number, listing
from bayesosc._limits import MOST_REGIONS
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._model import Model
from bayesosc.models._network import Network, wiring_of
from bayesosc.models._traits import Traits
from bayesosc.models.amplitude._model import AmplitudeModel
from bayesosc.models.phase._model import PhaseModel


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
    if data.external and network.dynamics == "amplitude":
        raise InputError(
            f"The amplitude model has no external regions, and these data have "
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


def check_one_family(networks: Mapping[str, Network]) -> None:
    names = {
        network.dynamics == "amplitude": name
        for name, network in networks.items()
        if isinstance(network, Network)
    }
    if len(names) > 1:
        raise InputError(
            f"'{names[True]}' is an amplitude model and '{names[False]}' a phase model. Their free "
            "energies are of different data, the whole signal and its phase alone, so they cannot "
            "be compared. Compare each family on its own, and see whether the two agree."
        )


def _family(network: Network) -> type[AmplitudeModel | PhaseModel]:
    return AmplitudeModel if network.dynamics == "amplitude" else PhaseModel


def any_bent(networks: Iterable[Network]) -> bool:
    return any(_family(network).bent for network in networks if isinstance(network, Network))


def bind(
    network: Network, data: PhaseData, step: float | None = None, traits: Traits | None = None
) -> Model:
    """`traits` are found in the data, unless they are given."""
    check_arguments(network, data)
    check_external(network, data)
    step = None if step is None else check_number("step", step, above=0)
    if network.dynamics == "amplitude":
        return AmplitudeModel(network, data, step)
    return PhaseModel(network, data, step, traits)
