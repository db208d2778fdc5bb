"""An Op that keeps a likelihood's graph from the compiler, and has `interpreter` run it.

Numba and the C compiler take up to half a second for each node of a graph, and the gradient of a
likelihood has over a thousand. Inside this Op they are one node to either. The derivatives are
still PyTensor's: that of the Op is the same Op around `pytensor.grad` of its graph.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.graph import Apply, FunctionGraph, Op, node_rewriter
from pytensor.graph.rewriting.basic import in2out
from pytensor.link.numba.dispatch import numba_funcify

from bayesosc._arrays import Floats, Tensor
from bayesosc._compat import with_pullback
from bayesosc.models._interpreted.interpreter import Function, interpret

Shape = tuple[int, ...]

# PyMC builds a model's log density anew for each use. All those Ops share their functions.
_FUNCTIONS: WeakKeyDictionary[Any, dict["Definition", Function]] = WeakKeyDictionary()
_LOCK = threading.Lock()  # chains may run on threads, and PyTensor is not made for those


@dataclass(frozen=True)
class Definition:
    """A graph, as the means to build it.

    Attributes
    ----------
    build : makes the likelihood's graph, from a density and then the inputs
    shapes, shape : those of the inputs, and of the output
    by : the input by which each derivative is taken. Each adds its cotangent to the inputs.
    """

    build: Callable[..., Tensor]
    shapes: tuple[Shape, ...]
    shape: Shape
    by: tuple[int, ...] = ()

    def derivative(self, k: int) -> "Definition":
        shapes = (*self.shapes, self.shape)
        return replace(self, shapes=shapes, shape=self.shapes[k], by=(*self.by, k))

    def graph(self, density: Any, inputs: Sequence[Tensor]) -> Tensor:
        inputs = list(map(pt.specify_shape, inputs, self.shapes))
        count = len(inputs) - len(self.by)
        output = self.build(density, *inputs[:count])
        for k, cotangent in zip(self.by, inputs[count:], strict=True):
            known = {output: cotangent}
            output = pytensor.grad(None, inputs[k], known_grads=known, disconnected_inputs="ignore")
        return output


@with_pullback
class Interpreted(Op):
    """The graph of a definition for one density. It is built when it is first evaluated."""

    def __init__(self, definition: Definition, density: Any) -> None:
        self.definition, self.density = definition, density

    # PyMC takes the gradient once for each variable, and only equal Ops are merged.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interpreted) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.definition)

    def make_node(self, *inputs: Any) -> Apply:
        arrays = [pt.as_tensor_variable(x).astype("float64") for x in inputs]
        return Apply(self, arrays, [pt.tensor(dtype="float64", shape=self.definition.shape)])

    def evaluate(self, arrays: Sequence[Floats]) -> Floats:
        definition = self.definition
        with _LOCK, np.errstate(all="ignore"):
            functions = _FUNCTIONS.setdefault(self.density, {})
            if definition not in functions:
                inputs = [pt.tensor(dtype="float64", shape=shape) for shape in definition.shapes]
                functions[definition] = interpret(inputs, [definition.graph(self.density, inputs)])
            return np.array(functions[definition](*arrays)[0], float, order="C")

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.evaluate(inputs)

    def infer_shape(self, *_: Any) -> list[Shape]:
        return [self.definition.shape]

    def pull_back(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        derivatives = map(self.definition.derivative, range(len(inputs)))
        return [Interpreted(each, self.density)(*inputs, *cotangents) for each in derivatives]


def interpreted(build: Callable[..., Tensor], density: Any, *inputs: Tensor, size: int) -> Tensor:
    """`build(density, *inputs)`, a vector of this size. The inputs must have static shapes."""
    definition = Definition(build, tuple(x.type.shape for x in inputs), (size,))
    return Interpreted(definition, density)(*inputs)


@numba_funcify.register(Interpreted)
def _numba_form(op: Interpreted, **_: Any) -> Any:
    """Call back into Python. PyTensor would do the same by itself, but with a warning."""
    kind = numba.typeof(np.empty((1,) * len(op.definition.shape)))

    def evaluate(arrays: Sequence[Floats]) -> Floats:
        return op.evaluate(arrays)

    @numba.njit
    def run(*arrays: Any) -> Any:
        with numba.objmode(result=kind):
            result = evaluate(arrays)
        return result

    return run


@node_rewriter([Interpreted])
def _unwrap(graph: FunctionGraph, node: Apply) -> list[Tensor]:
    """JAX compiles such graphs quickly, and differentiates them itself."""
    definition = node.op.definition
    return [pt.specify_shape(definition.graph(node.op.density, node.inputs), definition.shape)]


optdb.register("bayesosc_unwrap", in2out(_unwrap), "jax", position=-1)
