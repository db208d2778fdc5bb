"""The compiled likelihood as PyTensor Ops. Each holds its density, and calls it from Python."""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from bayesosc._arrays import Floats, Tensor
from bayesosc._compat import with_pullback
from bayesosc.models.amplitude._density import AmplitudeDensity
from bayesosc.models.amplitude._innovations import grouped_densities


class DensityOp(Op):
    """From θ, signals as (trial, region, sample, part), and a weight per trial, to a vector."""

    def __init__(self, density: AmplitudeDensity, size: int) -> None:
        self.density, self.size = density, size

    def compute(self, theta: Floats, density: AmplitudeDensity, weights: Floats) -> Floats:
        raise NotImplementedError

    def run(self, theta: Floats, value: Floats, weights: Floats) -> Floats:
        density = self.density.observing(value[..., 0] + 1j * value[..., 1])
        return np.ascontiguousarray(self.compute(np.array(theta), density, weights))

    def make_node(self, *inputs: Any) -> Apply:
        arrays = [pt.as_tensor_variable(array).astype("float64") for array in inputs]
        return Apply(self, arrays, [pt.tensor(dtype="float64", shape=(self.size,))])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.run(*inputs)


class _Gradient(DensityOp):
    """Of the weighted sum of the trials' log likelihoods."""

    gufunc_signature = "(p),(t,r,s,c),(t)->(p)"

    def compute(self, theta: Floats, density: AmplitudeDensity, weights: Floats) -> Floats:
        weighted = density.weighted(weights[density.windows.trial])
        return weighted.uninterpolated().value_and_gradient(theta)[1]


@with_pullback
class _Densities(DensityOp):
    """Each trial's log likelihood, times its weight."""

    gufunc_signature = "(p),(t,r,s,c),(t)->(t)"

    def __init__(self, density: AmplitudeDensity, size: int) -> None:
        super().__init__(density, size)
        # One Op for all, so that PyTensor merges the gradients of the model's variables.
        self.gradient = _Gradient(density, density.layout.size)

    def compute(self, theta: Floats, density: AmplitudeDensity, weights: Floats) -> Floats:
        return (
            weights * grouped_densities(density, theta[None], density.windows.trial, self.size)[0]
        )

    def pull_back(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        theta, value, weights = inputs
        others = [grad_not_implemented(self, index, inputs[index]) for index in (1, 2)]
        return [self.gradient(theta, value, weights * cotangents[0]), *others]


@numba_funcify.register(DensityOp)
def _in_object_mode(op: DensityOp, **_: Any) -> Any:
    """PyTensor would do the same unasked, but with a warning that users can do nothing about."""
    run = op.run

    @numba.njit
    def call(theta: Any, value: Any, weights: Any) -> Any:
        with numba.objmode(result="float64[::1]"):
            result = run(theta, value, weights)
        return result

    return call


def compiled_log_likelihood(density: AmplitudeDensity, value: Tensor, theta: Tensor) -> Tensor:
    """Per trial, of `value` (trial, region, sample, part)."""
    n_trials = len(density.condition)
    value = pt.specify_shape(value, (*density.windows.signal.shape, 2))
    densities = _Densities(density, n_trials)
    return densities(theta.reshape((density.layout.size,)), value, np.ones(n_trials))
