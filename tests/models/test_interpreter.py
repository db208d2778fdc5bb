import gc
import weakref

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import bayesosc as bo
from bayesosc._compat import scan
from bayesosc.models._binding import bind
from bayesosc.models._interpreted.op import Interpreted, interpreted
from tests.support import FORWARD

PYTHON = pytensor.compile.mode.Mode(linker="py", optimizer=None)


class Constants:
    table = np.array([[0.5, -0.2], [0.1, 0.3]])


def recurrence(constants, weights, pushes):
    """A scan with a sequence, a state with two taps, a plain output and a fixed argument."""

    def step(push, older, newer, weights):
        value = pt.sin(newer @ constants.table) * weights + 0.3 * older + push.clip(-1, 1)
        return value, (value**2).sum()

    start = {"initial": pt.stack([weights, 2 * weights]), "taps": [-2, -1]}
    values, squares = scan(step, [pushes], [start, None], [weights])
    return squares + values[:, 0]


def derivatives(output, inputs):
    first = pytensor.grad(output @ np.arange(4.0), inputs)
    return [output, *first, pytensor.grad(first[0][1], inputs[0])]


def test_the_op_gives_what_pytensor_does_up_to_second_derivatives():
    inputs = [pt.tensor(dtype="float64", shape=shape) for shape in ((2,), (4, 2))]
    values = [np.random.default_rng(0).normal(size=x.type.shape) for x in inputs]
    outputs = recurrence(Constants, *inputs), interpreted(recurrence, Constants(), *inputs, size=4)
    with pytensor.config.change_flags(cxx=""):  # or PyTensor would compile the scans' steps
        own, ours = (
            pytensor.function(inputs, derivatives(x, inputs), mode=PYTHON)(*values) for x in outputs
        )
    for found, expected in zip(ours, own, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("dynamics", ["stochastic", "deterministic", "amplitude"])
def test_one_gradient_serves_all_of_a_models_variables(pair, dynamics):
    model = bo.Network("A -> B", dynamics=dynamics).to_pymc(pair, "scan")
    graph = model.compile_dlogp(mode="FAST_COMPILE").f.maker.fgraph
    ops = [node.op for node in graph.apply_nodes if isinstance(node.op, Interpreted)]
    assert sum(bool(op.definition.by) for op in ops) == 1


def test_a_density_is_freed_after_its_scan_has_run():
    model = bind(bo.Network("A -> B"), bo.simulate.phases(FORWARD, 2, 0.2, 15, diffusion=0.4))
    theta, alive = pt.dvector(), weakref.ref(model)
    pytensor.function([theta], model.symbolic(theta, "scan"), mode=PYTHON)(model.layout.mean)
    del model, theta
    gc.collect()
    assert alive() is None


def test_jax_gets_the_graph_itself():
    pytest.importorskip("jax")
    data = bo.simulate.phases(FORWARD, 2, 0.2, 15)
    model = bind(bo.Network("A -> B", dynamics="deterministic"), data)
    theta = pt.tensor(dtype="float64", shape=(model.layout.size,))
    found = pytensor.function([theta], model.symbolic(theta, "scan"), mode="JAX")(model.layout.mean)
    np.testing.assert_allclose(found, model.pointwise(model.layout.mean[None])[0], rtol=1e-9)
