"""The inputs that a network names, as found in the data, and the conditions that they make."""

from collections.abc import Mapping

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import check_number, unknown
from bayesosc.data._conditions import EVERY_TRIAL, find_input, group_trials
from bayesosc.data._trials import Trials
from bayesosc.io._labels import LABELS
from bayesosc.models._network import Network

_MOST_CONDITIONS = 24

Condition = str | float | Mapping[str, float]  # its label, or the values of inputs


class Inputs:
    """What sets trials apart in one network.

    Attributes
    ----------
    values : by input, a value per trial
    columns : for each input, the column of the trial table that it came from
    """

    def __init__(self, network: Network, trials: Trials) -> None:
        names = dict.fromkeys((*network.modulated_by, *network.frequency_modulated_by))
        found = {name: find_input(trials.table, name) for name in names}
        self.values: dict[str, Floats] = {name: values for name, (_, values) in found.items()}
        self.columns = [column for column, _ in found.values()]
        self._table = trials.table

    def trial_conditions(self) -> np.ndarray:
        """A name per trial: from the columns that the inputs use, or else from the labels."""
        for columns in (self.columns, [LABELS] if LABELS in self._table else []):
            names = group_trials(self._table, columns)
            count = len(set(names))
            if 1 < count <= _MOST_CONDITIONS or (columns == [LABELS] and count == 1):
                return names
        return np.full(len(self._table), EVERY_TRIAL, object)

    def by_condition(self) -> dict[str, dict[str, float]]:
        """Each condition's inputs. A covariate takes its mean over the condition's trials."""
        names = self.trial_conditions()
        return {
            name: {key: float(values[names == name].mean()) for key, values in self.values.items()}
            for name in dict.fromkeys(names)
        }

    def at(self, condition: Condition | None) -> dict[str, float]:
        if condition is None:
            return {}
        if isinstance(condition, Mapping):
            for name in condition:
                if name not in self.values:
                    raise unknown("Input", name, "the network", self.values)
            return {name: check_number(f"Input '{name}'", x) for name, x in condition.items()}
        known = self.by_condition()
        if str(condition) in known:
            return known[str(condition)]
        if condition in self.values:
            return {str(condition): 1.0}
        raise unknown("Condition", condition, "the data", known)
