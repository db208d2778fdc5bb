"""Normal noise for every cell at every step. NumPy's would take a third of the whole run."""

from bayesosc._arrays import TAU, Floats, Ints
from bayesosc._jit import kernel
from bayesosc._lanes import LANES, keep_alive, log, rows, sincos, sqrt


@kernel
def normals(bits: Ints) -> Floats:
    """A standard normal for each random uint32, by Box and Muller. They come in pairs of lanes."""
    values = (bits + 0.5) * 2.0**-32
    lanes = rows(values)
    for lane in range(0, len(bits) // LANES - 1, 2):
        radius = sqrt(-2.0 * log(lanes[lane]))
        sine, cosine = sincos(TAU * lanes[lane + 1])
        lanes[lane], lanes[lane + 1] = radius * sine, radius * cosine
    keep_alive(values)
    return values
