"""Evaluates a PyTensor graph node by node, with NumPy, and so with nothing to compile.

PyTensor's Python mode does the same, but checks so much at each node that a scan is several times
as slow. This knows nothing of the models, and takes no derivatives.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Constant, FunctionGraph, rewrite_graph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.link.c.op import COp
from pytensor.scan.op import Scan
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Dot, Sum
from pytensor.tensor.rewriting.shape import ShapeFeature
from pytensor.tensor.shape import Reshape
from pytensor.tensor.subtensor import Subtensor, indices_from_subtensor

from bayesosc._arrays import Tensor
from bayesosc._compat import inner_graph

Function = Callable[..., Any]


def interpret(inputs: Sequence[Tensor], outputs: Sequence[Tensor], hot: bool = False) -> Function:
    """From the values of `inputs` to a list of those of `outputs`.

    A `hot` graph runs many times a call, and is worth the time that it takes to simplify.
    """
    graph = FunctionGraph(inputs, outputs, features=[ShapeFeature()] if hot else [])
    MergeOptimizer().rewrite(graph)
    if hot:
        rewrite_graph(graph, include=["canonicalize"])
    others = graph.variables.difference(graph.inputs)
    place = {variable: k for k, variable in enumerate([*graph.inputs, *others])}
    constants = [x.data if isinstance(x, Constant) else None for x in others]
    program = [
        (_function(graph, node), [place[x] for x in node.inputs], [place[x] for x in node.outputs])
        for node in graph.toposort()
    ]
    results = [place[x] for x in graph.outputs]

    def run(*arrays: Any) -> list[Any]:
        values = [*arrays, *constants]
        read = values.__getitem__
        for function, sources, targets in program:
            if len(targets) == 1:
                values[targets[0]] = function(*map(read, sources))
            else:
                for target, value in zip(targets, function(*map(read, sources)), strict=True):
                    values[target] = value
        return list(map(read, results))

    return run


def _function(graph: FunctionGraph, node: Apply) -> Function:
    """From a node's inputs to its one output, or to a list of several."""
    op = node.op
    if isinstance(op, Scan):
        return _loop(graph, node)
    if isinstance(op, OpFromGraph):  # by itself it would compile its graph
        inner = inner_graph(op)
        run = interpret(inner.inputs, inner.outputs)
        return lambda *values: _one_or_all(run(*values))
    if isinstance(op, Blockwise) and isinstance(op.core_op, Dot):
        return np.matmul
    if isinstance(op, Blockwise) and isinstance(op.core_op, COp | OpFromGraph):  # and so would this
        cores = (x.type.clone(shape=x.type.shape[op.batch_ndim(node) :])() for x in node.inputs)
        return np.vectorize(_function(graph, op.core_op.make_node(*cores)), signature=op.signature)
    return _shortcut(node) or partial(_perform, node)


def _shortcut(node: Apply) -> Function | None:
    """NumPy's own function, for the commonest nodes. Only in float64 is its dtype PyTensor's."""
    op = node.op
    if all(getattr(x, "dtype", None) != "float64" for x in node.inputs):
        return None
    if isinstance(op, Dot):
        return np.matmul
    if isinstance(op, Sum):
        return partial(np.add.reduce, axis=op.axis)
    if isinstance(op, Reshape):
        return lambda x, shape: x.reshape(shape)
    if isinstance(op, DimShuffle):
        order = [*op.drop, *op.shuffle]
        index = (*[0] * len(op.drop), *(None if k == "x" else slice(None) for k in op.new_order))
        return lambda x: x.transpose(order)[index]
    if isinstance(op, Subtensor) and all(isinstance(x, Constant) for x in node.inputs[1:]):
        return partial(
            _pick, indices_from_subtensor([x.data for x in node.inputs[1:]], op.idx_list)
        )
    return _elementwise(op.scalar_op, len(node.inputs)) if isinstance(op, Elemwise) else None


def _pick(index: tuple[Any, ...], x: np.ndarray, *_: Any) -> np.ndarray:
    return x[index]


def _elementwise(op: ps.ScalarOp, n_inputs: int) -> Function | None:
    if isinstance(op, ps.Second):
        return lambda like, x: np.full(np.broadcast(like, x).shape, x)
    if isinstance(op, ps.Clip):
        return np.clip
    if isinstance(op, ps.Add | ps.Mul) and n_inputs != 2:
        pair = np.add if isinstance(op, ps.Add) else np.multiply
        return lambda first, *rest: reduce(pair, rest, np.asarray(first, float))
    named = getattr(op, "nfunc_spec", None)
    return getattr(np, named[0], None) if named else None


def _perform(node: Apply, *values: Any) -> Any:
    """The Op's own Python code. It expects arrays, where NumPy may have returned scalars."""
    pairs = zip(node.inputs, values, strict=True)
    inputs = [
        np.asarray(value) if isinstance(x.type, pt.TensorType) else value for x, value in pairs
    ]
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.perform(node, inputs, cells)
    return _one_or_all([value for (value,) in cells])


def _one_or_all(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values


def _loop(graph: FunctionGraph, node: Apply) -> Function:
    """A scan, as PyTensor builds it before any rewrite.

    Its inputs are the number of steps, the sequences, an array for each recurrent output, the
    length of each other output, and the fixed arguments. Step t reads and writes those arrays at
    rows t + tap, where the earliest tap counts as 0.
    """
    info, inner = node.op.info, inner_graph(node.op)
    reads = [*info.mit_mot_in_slices, *info.mit_sot_in_slices, *info.sit_sot_in_slices]
    writes = [*info.mit_mot_out_slices, *[(0,)] * (info.n_mit_sot + info.n_sit_sot)]
    sources = [(k, tap - min(taps)) for k, taps in enumerate(reads) for tap in taps]
    targets = [(k, tap - min(reads[k])) for k, taps in enumerate(writes) for tap in taps]
    targets += [(len(reads) + k, 0) for k in range(info.n_nit_sot)]
    # A scan's gradient has an output for each sequence, though few may be wanted.
    wanted = {
        (k, row): output
        for (k, row), output in zip(targets, inner.outputs, strict=True)
        if k < len(reads) or graph.clients[node.outputs[k]]
    }
    step = interpret(inner.inputs, list(wanted.values()), hot=True)

    def loop(n_steps: int, *inputs: Any) -> Any:
        sequences, rest = inputs[: info.n_seqs], inputs[info.n_seqs :]
        arrays: list[Any] = [np.array(x) for x in rest[: len(reads)]] + [None] * info.n_nit_sot
        for t in range(n_steps):
            earlier = [arrays[k][t + row] for k, row in sources]
            values = step(*[x[t] for x in sequences], *earlier, *rest[len(arrays) :])
            for (k, row), value in zip(wanted, values, strict=True):
                if arrays[k] is None:
                    arrays[k] = np.zeros((rest[k], *value.shape), value.dtype)
                arrays[k][t + row] = value
        return _one_or_all(arrays)

    return loop
