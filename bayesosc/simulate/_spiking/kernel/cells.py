"""The equations of both kinds of cell, each with its output synapse.

Exponentials and divisions cost most. So a cell takes two exponentials and gets the rest as
powers of one of them, and each gate's fractions are brought over one denominator.
"""

from math import exp as e

from bayesosc._jit import inner
from bayesosc._lanes import Lane, Rows, exp, fabs, if_less, splat

N_VARIABLES = 5  # V, h, n, b and the output gate s; interneurons have no use for b
Slopes = tuple[Lane, Lane, Lane, Lane, Lane]

# Of pyramidal cells, then of interneurons.
THRESHOLD = (-20.0, 0.0)
OPENING = (0.8, 10.0)
CLOSING = (0.5, 0.2)
REVERSAL = (0.0, -75.0)


@inner
def _gate_slope(x: Lane, u: Lane, span: float, slow: Lane) -> Lane:
    """The slope of a gate with steady state u / (1 + u) and time 0.37 + span slow / (1 + slow)."""
    return (u - x * (1.0 + u)) * (1.0 + slow) / ((1.0 + u) * (0.37 + (0.37 + span) * slow))


@inner
def pyramidal(cell: Rows, current: Lane) -> Slopes:
    """Golomb and Amitai (1997), without the slow potassium current. uK is exp(-V / K)."""
    v, h, n, b, s = cell[0], cell[1], cell[2], cell[3], cell[4]
    u420 = exp(v * (-1 / 420))
    u210 = u420 * u420
    u105 = u210 * u210
    u70 = u105 * u210
    u60, u35 = u70 * u420, u70 * u70
    u30, u14 = u60 * u60, u35 * u35 * u70
    u20, u15, u7 = u30 * u60, u30 * u30, u14 * u14
    u10 = u20 * u20
    u6, u5 = u10 * u15, u10 * u10
    u2 = u5 * u5 * u10

    over_m = 1.0 + e(-30 / 9.5) * exp(v * (-1 / 9.5))
    over_a = 1.0 + e(-50 / 20) * u20
    over_p = 1.0 + e(-40 / 5) * u5
    over_m3, n2 = over_m * over_m * over_m, n * n
    sodium = (24.0 * h * over_p + 0.07 * over_m3) / (over_m3 * over_p)
    potassium = 3.0 * n2 * n2 + 1.4 * b / (over_a * over_a * over_a)
    odds_b = e(-80 / 6) * u6
    return (
        current - 0.02 * (v + 70.0) - sodium * (v - 55.0) - potassium * (v + 90.0),
        _gate_slope(h, e(-53 / 7) * u7, 2.78, e(-40.5 / 6) * u6),
        -_gate_slope(1.0 - n, e(-30 / 10) * u10, 1.85, e(-27 / 15) * u15),
        (odds_b / (1.0 + odds_b) - b) * (1 / 15),
        OPENING[0] * (1.0 - s) / (1.0 + e(THRESHOLD[0] / 2) * u2) - CLOSING[0] * s,
    )


@inner
def _ramp(x: Lane, u: Lane) -> tuple[Lane, Lane]:
    """x / (1 - u) for u = exp(-x), as a numerator and a denominator that are never both zero."""
    size = fabs(x)
    return if_less(size, 1e-4, 1.0 + 0.5 * x, x), if_less(size, 1e-4, 1.0, 1.0 - u)


@inner
def interneuron(cell: Rows, current: Lane) -> Slopes:
    """Wang and Buzsáki (1996). uK is exp(-V / K)."""
    v, h, n, s = cell[0], cell[1], cell[2], cell[4]
    u80 = exp(v * (-1 / 80))
    u40 = u80 * u80
    u20 = u40 * u40
    u10 = u20 * u20
    u5 = u10 * u10
    u2 = u5 * u5 * u10

    top, bottom = _ramp(0.1 * (v + 35.0), e(-35 / 10) * u10)
    m = top / (top + bottom * (4.0 * exp((v + 60.0) * (-1 / 18))))
    top, bottom = _ramp(0.1 * (v + 34.0), e(-34 / 10) * u10)
    n2 = n * n
    sodium, potassium = 35.0 * m * m * m * h, 9.0 * n2 * n2
    return (
        current - 0.1 * (v + 65.0) - sodium * (v - 55.0) - potassium * (v + 90.0),
        5.0 * (0.07 * e(-58 / 20) * u20 * (1.0 - h) - h / (1.0 + e(-28 / 10) * u10)),
        5.0 * (0.1 * top / bottom * (1.0 - n) - 0.125 * e(-44 / 80) * u80 * n),
        splat(0.0),
        OPENING[1] * (1.0 - s) / (1.0 + e(THRESHOLD[1] / 2) * u2) - CLOSING[1] * s,
    )
