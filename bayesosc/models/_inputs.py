"""The inputs that a network names, as found in the data, and the conditions that they make."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import check_number, unknown
from bayesosc.data._conditions import EVERY_TRIAL, find_input, group_trials
from bayesosc.data._trials import Trials
from bayesosc.io._labels import LABELS
from bayesosc.models._network import Network

_MOST_CONDITIONS = 24

Condition = str | float | Mapping[str, float]  # its label, or the values of inputs


class Coded(NamedTuple):
    """How some inputs that act on one coefficient enter the prior. Each field is by input."""

    centre: Floats  # where the coefficient has its own prior
    span: Floats  # the rise of the input whose effect has the prior sd of a change
    loads: Floats  # (input, input): the root of the effects' prior correlation


class Inputs:
    """What sets trials apart in one network.

    Attributes
    ----------
    values : by input, a value per trial
    columns : for each input, the column of the trial table that it came from
    centred : whether they are centred and scaled, so that their coding changes no result.
        Absolute coefficients keep the coding of Penny et al., and `as_given` asks for it too
    """

    def __init__(self, network: Network, trials: Trials, as_given: bool = False) -> None:
        names = dict.fromkeys((*network.modulated_by, *network.frequency_modulated_by))
        found = {name: find_input(trials.table, name, trials.origin.warnings) for name in names}
        self.values: dict[str, Floats] = {name: values for name, (_, values) in found.items()}
        self.columns = [column for column, _ in found.values()]
        self.centred, self._table = not (as_given or network.absolute), trials.table

    def _factors(self, names: Sequence[str]) -> list[list[int]]:
        """The yes-or-no inputs, in groups that exclude each other as the levels of a factor do."""
        factors: list[list[int]] = []
        for k, name in enumerate(names):
            if set(self.values[name].tolist()) <= {0, 1}:
                for levels in factors:
                    if not any(self.values[names[j]] @ self.values[name] for j in levels):
                        levels.append(k)
                        break
                else:
                    factors.append([k])
        return factors

    def coded(self, names: Sequence[str]) -> Coded:
        """A number is centred on its distinct values, and its span is their range.

        So that outliers do not narrow the prior, it is at most a uniform's of the same sd.

        A factor's levels, with the unnamed trials as one more, depart independently from their
        mean. So every two of them may differ by as much, whichever is called the baseline.
        """
        distinct, loads = [np.unique(self.values[name]) for name in names], np.eye(len(names))
        if not self.centred:
            largest = np.array([max(np.abs(x).max(), 1) for x in distinct])
            return Coded(np.zeros(len(names)), largest, loads)
        centre = np.array([x.mean() for x in distinct])
        for levels in self._factors(names):
            count, named = len(levels), sum(self.values[names[k]] for k in levels)
            total = count + (not np.all(named))
            centre[levels] = 1 / total
            if count > 1:  # the root of (I + 11') / 2, or of I / 2 where there is no baseline
                shared = (np.sqrt(total) - 1) / count if total > count else 0
                loads[np.ix_(levels, levels)] = (np.eye(count) + shared) / np.sqrt(2)
        spans = [min(np.ptp(x), np.sqrt(12) * x.std()) for x in distinct]
        return Coded(centre, np.array(spans), loads)

    def sides(self, name: str) -> list[Floats]:
        """The input's values, with those that any other coding of it might have had."""
        values, names = self.values[name], list(self.values)
        if not self.centred:
            return [values]
        for levels in self._factors(names):
            if names.index(name) in levels:
                flags = [self.values[names[k]] for k in levels]
                return [*flags, 1 - np.sum(flags, axis=0)]
        standard = np.round((values - values.mean()) / values.std(), 9)  # so that ties stay ties
        return [standard, -standard]

    def low_and_high(self, name: str) -> tuple[dict[str, float], dict[str, float]]:
        """Two settings within the data, with the other inputs at their centres.

        They are a condition's baseline and the condition, or a number's mean less and plus its sd.
        """
        names, distinct = list(self.values), np.unique(self.values[name])
        others = self.coded(names).centre
        for levels in self._factors(names):
            if names.index(name) in levels:
                others[levels] = 0
        rest = dict(zip(names, others.tolist(), strict=True))
        mean, sd = float(distinct.mean()), float(distinct.std())
        return rest | {name: mean - sd}, rest | {name: mean + sd}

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
