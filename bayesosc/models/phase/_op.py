"""The kernel as a PyTensor Op."""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from llvmlite import binding
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op

from bayesosc._arrays import Tensor
from bayesosc._compat import numba_form_of, with_pullback
from bayesosc._jit import called, source_key
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.models.phase._kernel.sweep import sweep
from bayesosc.models.phase._packing import data_blocks, packing


@with_pullback
class Sweep(Op):
    """From the arrays of `sweep` to each lane's log likelihood and its gradient.

    One pass gives both, so the Op's own gradient costs a product and no second pass.
    """

    __props__ = ()
    gufunc_signature = (
        "(l,c),(b),(b,t,r,v),(b,t,r,v),(b,v),(b,v),(b,u,g,v),(w,k),(r,j),(f,p),(m,q),(s)->(l),(l,c)"
    )

    def make_node(self, *inputs: Any) -> Apply:
        arrays = [pt.as_tensor_variable(array) for array in inputs]
        return Apply(
            self,
            arrays,
            [pt.tensor(dtype="float64", shape=arrays[0].type.shape[:1]), arrays[0].type()],
        )

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        arrays = (np.require(array, requirements=["C", "W"]) for array in inputs)
        outputs[0][0], outputs[1][0], _ = sweep(*arrays, True, False)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        slots = arguments[-1][0]
        return [slots[:1], slots]

    def pull_back(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        gradients = [grad_not_implemented(self, index, array) for index, array in enumerate(inputs)]
        if isinstance(cotangents[1].type, DisconnectedType):
            gradients[0] = cotangents[0][:, None] * outputs[1]
        return gradients


@intrinsic
def _as_writable(context: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return impl_ret_borrowed(context, builder, signature.return_type, values[0])

    return array.copy(readonly=False)(array), generate


def _publish(kinds: tuple[Any, ...]) -> tuple[str, Any]:
    """Give LLVM a name for the compiled kernel. Return it, and the kernel's signature."""
    sweep.compile(kinds)
    compiled, name = sweep.overloads[kinds], f"bayesosc_{sweep.py_func.__qualname__}"
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    binding.add_symbol(name, address)
    return name, compiled.signature


@intrinsic
def _call_sweep(context: Any, arguments: Any) -> Any:
    """By name. A plain call would copy the kernel in, to be optimised again in every caller."""
    name, inner_signature = _publish(tuple(arguments))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, (signature.return_type, inner_signature.args)
        callee = cgutils.get_or_insert_function(
            builder.module, convention.get_function_type(*kinds), name
        )
        status, result = convention.call_function(
            builder, callee, *kinds, cgutils.unpack_tuple(builder, values[0])
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return inner_signature.return_type(arguments), generate


@called
def _plain(array: Any) -> Any:
    """Retype a constant, so that the kernel's one compiled form serves. It only reads its input."""
    return _as_writable(np.ascontiguousarray(array))


@numba_form_of(Sweep)
def _numba_sweep(op: Sweep, node: Apply, **_: Any) -> tuple[Any, int]:
    # A graph that comes from PyTensor's cache is not typed again, and still needs the name.
    arrays = (numba.typeof(np.empty((1,) * x.ndim, x.dtype)) for x in node.inputs)
    _publish((*arrays, numba.boolean, numba.boolean))

    @numba.njit
    def run(
        slots: Any,
        blocks: Any,
        phases: Any,
        scale: Any,
        lengths: Any,
        firsts: Any,
        gates: Any,
        waves: Any,
        tree: Any,
        follows: Any,
        memories: Any,
        settings: Any,
    ) -> Any:
        return _call_sweep((
            _plain(slots), _plain(blocks), _plain(phases), _plain(scale), _plain(lengths),
            _plain(firsts), _plain(gates), _plain(waves), _plain(tree), _plain(follows),
            _plain(memories), _plain(settings), np.bool_(True), np.bool_(False),
        ))[:2]  # fmt: skip

    # PyTensor caches this call inside each graph, so the key must follow the source of both.
    return run, source_key(sweep.py_func) << 32 | source_key(_plain.py_func)


def compiled_log_likelihood(density: PhaseDensity, slots: Tensor, phases: Tensor) -> Tensor:
    """Per segment, from `slots` (segment, slot) and `phases` (segment, sample, region)."""
    count = density.samples.n_segments
    rows, blocks, _ = packing(count, 1)
    blocked = phases[data_blocks(count)].transpose(0, 2, 3, 1).astype("float64")
    lanes = slots[rows].astype("float64")
    return Sweep()(lanes, blocks, blocked, *density.arrays[1:], density.settings)[0][:count]
