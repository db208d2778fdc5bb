import numba
import numpy as np

from bayesosc import _lanes as lanes


@numba.njit
def _apply(x, positive, out):
    for k in range(len(x)):
        value, result = lanes.rows(x)[k], lanes.rows(out[k])
        result[0], result[1] = lanes.sincos(value)
        result[2], result[3] = lanes.exp(value), lanes.log(lanes.rows(positive)[k])
        result[4] = lanes.atan2(value, 1.0 - value)


def test_vector_functions_match_numpy():
    rng = np.random.default_rng(0)
    x = rng.uniform(-59, 59, (500, lanes.LANES))
    positive = 10 ** rng.uniform(-200, 200, (500, lanes.LANES))
    out = np.empty((500, 5, lanes.LANES))
    _apply(x, positive, out)
    np.testing.assert_allclose(out[:, :2], np.stack([np.sin(x), np.cos(x)], axis=1), atol=1e-14)
    expected = np.stack([np.exp(x), np.log(positive), np.arctan2(x, 1 - x)], axis=1)
    np.testing.assert_allclose(out[:, 2:], expected, rtol=2e-14)
