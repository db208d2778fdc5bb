"""From θ to the numbers that a model's equations read, which may differ between trials.

Those numbers are called slots. Data that share them form a segment, and a segment's slots are
linear in θ: (weights[segment] * θ) @ route + fixed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from bayesosc._arrays import Bools, Floats, Ints, Tensor
from bayesosc._errors import InputError
from bayesosc._limits import MOST_PARAMETERS
from bayesosc.models._inputs import Inputs
from bayesosc.models._layout import Coding, Layout, Variable
from bayesosc.models._network import Network, wiring_of
from bayesosc.models._terms import TermTable

Coords = Mapping[str, Sequence[object]]

_BATCH_VALUES = 100_000


class Routing:
    """The linear map from θ to slots, and the way back for derivatives.

    Attributes
    ----------
    route : (parameter, slot), what one unit of each parameter adds to each slot
    weights : (segment, parameter): one for most, and the coded input for an input's effect
    fixed : per slot, the value of those that no parameter reaches, and zero for the rest
    """

    def __init__(self, route: Floats, weights: Floats, fixed: Floats | None = None) -> None:
        self.route, self.weights, self.fixed = route, weights, fixed
        self.size = len(route)

    def slots(self, theta: Tensor) -> Tensor:
        """(..., segment, slot) from (..., parameter)."""
        slots = (theta[..., None, :] * self.weights) @ self.route
        return slots if self.fixed is None else slots + self.fixed

    def pull_back(self, gradient: Floats) -> Floats:
        """From a gradient by (segment, slot) to one by parameter."""
        return np.einsum("sp,sp->p", gradient @ self.route.T, self.weights)

    def pull_back_matrix(self, blocks: Floats, slots: np.ndarray) -> Floats:
        """From second derivatives by (segment, slot, slot), for those slots, to parameters."""
        return self.pull_back_sums(lambda segments: blocks[segments].sum(axis=1), slots)

    def pull_back_sums(self, summed: Callable[[Ints], Floats], slots: np.ndarray) -> Floats:
        """The same, where `summed` gives (group, slot, slot) for (group, member) of segments."""
        total, route = np.zeros((self.size, self.size)), self.route[:, slots]
        for segments, active in self._alike:
            design = route[active] * self.weights[segments[:, :1], active][..., None]
            parts = design @ summed(segments) @ design.swapaxes(1, 2)
            at = self.size * active[:, :, None] + active[:, None]
            np.add.at(total.ravel(), at.ravel(), parts.ravel())
        return (total + total.T) / 2

    @cached_property
    def _alike(self) -> list[tuple[Ints, Ints]]:
        """Batches of groups of equal weights: their segments, and the parameters they use."""
        groups: dict[bytes, list[int]] = {}
        for segment, weights in enumerate(self.weights):
            groups.setdefault(weights.tobytes(), []).append(segment)
        by_shape: dict[tuple[int, int], list[tuple[list[int], Ints]]] = {}
        for group in groups.values():
            active = np.flatnonzero(self.weights[group[0]])
            by_shape.setdefault((len(group), len(active)), []).append((group, active))
        batches = []
        for (n_members, n_active), alike in by_shape.items():
            segments, actives = map(np.array, zip(*alike, strict=True))
            size = max(_BATCH_VALUES // (n_members * max(n_active, self.route.shape[1]) ** 2), 1)
            batches += [
                (segments[k:][:size], actives[k:][:size]) for k in range(0, len(alike), size)
            ]
        return batches


def input_weights(layout: Layout, inputs: Mapping[str, float]) -> Floats:
    """A row of `Routing.weights` for any values of the inputs. Those not named are zero."""
    weights = np.ones(layout.size)
    for name, variable in layout.variables.items():
        dim, labels = next(iter(variable.coords.items()))
        if dim.endswith("input"):
            for key, at in zip(labels, layout.indices(name), strict=True):
                weights[at[at >= 0]] = inputs.get(key, 0.0)
        if (coding := variable.coding) is not None:
            weights[variable.at] = (weights[variable.at] - coding.centre) @ coding.loads
    return weights


class LayoutBuilder:
    """Collects variables, each with its prior and its route to the slots.

    `trials` has, for each segment, a trial with its inputs.
    """

    def __init__(self, inputs: Inputs, trials: Ints) -> None:
        self._inputs, self._trials, self._n_segments = inputs, trials, len(trials)
        self._variables: list[Variable] = []
        self._routes: list[Floats] = []
        self._weights: list[Floats] = []

    def check_room(self, extra: int) -> None:
        size = sum(map(len, self._routes)) + extra
        if size > MOST_PARAMETERS:
            raise InputError(
                f"The model has over {size:,} parameters, and the limit is {MOST_PARAMETERS:,}. "
                "Use fewer terms or inputs, or a longer varies_over; in a deterministic network, "
                "start='exact' saves one per trial and region."
            )

    def add(
        self,
        name: str,
        coords: Coords,
        mean: ArrayLike,
        sd: ArrayLike,
        route: Floats,
        weights: ArrayLike = 1.0,
        *,
        log: bool = False,
        free: Bools | None = None,
    ) -> None:
        """`route` broadcasts to (*shape, slot), and `weights` to (segment, *shape)."""
        shape = tuple(map(len, coords.values()))
        keep = np.ones(shape, bool) if free is None else free
        if not keep.any():
            return
        self.check_room(int(keep.sum()))
        zero, labels = np.zeros(shape), {dim: list(x) for dim, x in coords.items()}
        prior = np.add(zero, mean)[keep], np.add(zero, sd)[keep]
        self._variables.append(Variable(name, labels, *prior, log, free))
        self._routes.append((zero[..., None] + route)[keep])
        self._weights.append(np.add(np.zeros((self._n_segments, *shape)), weights)[:, keep].T)

    def add_changes(
        self,
        name: str,
        base: str,
        inputs: Mapping[str, Sequence[str]],
        coords: Coords,
        sd: float | Floats,
        route: Floats,
        free: Bools | None = None,
    ) -> None:
        """The effects of inputs on the variable `base`, or on none that users see if that is "".

        `inputs` has one dim, which ends in "input", with their names.
        """
        (names,) = inputs.values()
        shape = (len(names), *map(len, coords.values()))
        keep = np.ones(shape, bool) if free is None else free
        if not keep.any():
            return
        self.check_room(int(keep.sum()))
        centre, span, loads = self._coded(names, keep.reshape(len(names), -1))
        spans = np.ones(shape)
        spans[keep] = span
        self.add(name, {**inputs, **coords}, 0, sd / spans, route, free=free)
        values = np.array([self._inputs.values[names[k]] for k in np.nonzero(keep)[0].tolist()])
        self._weights[-1] = loads.T @ (values[:, self._trials] - centre[:, None])
        if self._inputs.centred:
            coding = Coding(centre, loads, base, self._to_base(base, values, centre))
            self._variables[-1] = replace(self._variables[-1], coding=coding)

    def _coded(self, names: Sequence[str], acting: Bools) -> tuple[Floats, Floats, Floats]:
        """`Inputs.coded`, by the entries of (input, coefficient) that are `acting`."""
        count, place = int(acting.sum()), np.cumsum(acting).reshape(acting.shape) - 1
        centre, span, loads = np.zeros(count), np.zeros(count), np.zeros((count, count))
        for pattern in {tuple(column) for column in acting.T.tolist() if any(column)}:
            coded = self._inputs.coded(list(compress(names, pattern)))
            at = place[np.array(pattern)].T[np.equal(acting.T, pattern).all(axis=1)]
            centre[at], span[at], loads[at[:, :, None], at[:, None]] = coded
        return centre, span, loads

    def _to_base(self, base: str, values: Floats, centre: Floats) -> Floats:
        """What each effect of the last variable adds to `base`, from the centre to zero."""
        if not base:
            return np.zeros((0, len(centre)))
        at = [variable.name for variable in self._variables].index(base)
        # An exponential could overflow on the way to a zero that lies far outside the data.
        nearest = np.clip(0, values.min(axis=1), values.max(axis=1))
        zero = nearest if self._variables[at].log else 0
        return (self._routes[at] @ self._routes[-1].T != 0) * (zero - centre)

    def add_edge_changes(
        self, network: Network, table: TermTable, sd: Floats, route: Floats
    ) -> None:
        """The variable `b`. `sd` and `route` are per term."""
        changed = {name: edges for name, edges in wiring_of(network).modulations if edges}
        free = np.array([[term.edge in on for term in table.terms] for on in changed.values()])
        inputs, coords = {"input": list(changed)}, {"term": table.labels}
        self.add_changes("b", "a", inputs, coords, sd, route, None if free.all() else free)

    def build(self, fixed: Floats | None = None) -> tuple[Layout, Routing]:
        weights = np.ascontiguousarray(np.concatenate(self._weights).T)
        return Layout(self._variables), Routing(np.concatenate(self._routes), weights, fixed)
