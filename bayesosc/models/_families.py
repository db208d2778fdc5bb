"""Joining a network to data, in the family of models that it names."""

from bayesosc._errors import InputError, check_number
from bayesosc._limits import MOST_REGIONS
from bayesosc.data._phase_data import PhaseData
from bayesosc.models._model import Model
from bayesosc.models._network import Network
from bayesosc.models.phase._model import PhaseModel


def check_arguments(network: object, data: object) -> None:
    if not isinstance(network, Network):
        raise InputError(
            f"Expected a Network, such as bayesosc.Network('A -> B'), not {network!r:.60}."
        )
    if not isinstance(data, PhaseData):
        raise InputError(
            f"Expected PhaseData, not {type(data).__name__}. Use bayesosc.extract_phases for "
            "signals, or bayesosc.PhaseData for phases."
        )
    if len(data.regions) > MOST_REGIONS:
        raise InputError(
            f"The data have {len(data.regions)} regions, and a fit takes at most {MOST_REGIONS}. "
            "Pick some with regions= (--regions)."
        )


def bind(network: Network, data: PhaseData, step: float | None = None) -> Model:
    check_arguments(network, data)
    step = None if step is None else check_number("step", step, above=0)
    return PhaseModel(network, data, step)
