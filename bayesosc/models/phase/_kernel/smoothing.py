"""The *loss*: the variance that a band-pass filter removes from each sample of a diffusing phase.

A window is one over the bandwidth. Of the variance that a random walk gains in one window, 1 / π²
lies outside the band. Strong coupling lowers the loss of both regions that it joins; without that,
the Gaussian filter's variances could turn negative.
"""

import math

from bayesosc._jit import inner
from bayesosc._lanes import Lane, clear
from bayesosc.models.phase._kernel.block import N_SETTINGS, Block
from bayesosc.models.phase._kernel.flow import COLUMNS, GATE, READ, SOURCE, TARGET, Flow, M, N

BEYOND_THE_BAND = 1 / math.pi**2
HELD = 1 / 12  # per (window x stiffness)²


@inner
def _window(flow: Flow, block: Block, region: int) -> float:
    return block.settings[N_SETTINGS + flow.n_regions + region]


@inner
def _precision(flow: Flow, region: int) -> Lane:
    """One over the region's diffusion variance."""
    return 1.0 / flow.values[2 * flow.n_waves + 2 * flow.n_regions + region]


@inner
def _stiffness_factor(flow: Flow, block: Block, wave: int, region: int) -> float:
    """The factor by which a wave's squared amplitude lowers the loss of one of its regions."""
    at, window = wave * COLUMNS, _window(flow, block, region)
    order = max(flow.waves[at + N], flow.waves[at + M]) * (flow.waves[at + GATE] != READ)
    return HELD * (order * window) ** 2


@inner
def set_losses(flow: Flow, block: Block) -> None:
    for i in range(flow.n_regions):
        flow.losses[i] = _precision(flow, i)
    for w in range(flow.n_waves):
        target, source = flow.waves[w * COLUMNS + TARGET], flow.waves[w * COLUMNS + SOURCE]
        s, c = flow.values[2 * w], flow.values[2 * w + 1]
        for i in (target, source):
            flow.losses[i] += (
                _stiffness_factor(flow, block, w, i) * (s * s + c * c) * _precision(flow, target)
            )
    for i in range(flow.n_regions):
        flow.losses[i] = BEYOND_THE_BAND * _window(flow, block, i) / flow.losses[i]
    clear(flow.d_losses, flow.n_regions)


@inner
def set_losses_adjoint(flow: Flow, block: Block) -> None:
    d_sums, d_diffusion = flow.d_losses, flow.gradient + (2 * flow.n_waves + 2 * flow.n_regions)
    for i in range(flow.n_regions):
        if _window(flow, block, i) > 0:
            most = BEYOND_THE_BAND * _window(flow, block, i)
            d_sums[i] *= flow.losses[i] * flow.losses[i] * (-1 / most)
            d_diffusion[i] -= d_sums[i] * _precision(flow, i) * _precision(flow, i)
    for w in range(flow.n_waves):
        target, source = flow.waves[w * COLUMNS + TARGET], flow.waves[w * COLUMNS + SOURCE]
        s, c = flow.values[2 * w], flow.values[2 * w + 1]
        for i in (target, source):
            d_size = d_sums[i] * _stiffness_factor(flow, block, w, i) * _precision(flow, target)
            flow.gradient[2 * w] += 2.0 * s * d_size
            flow.gradient[2 * w + 1] += 2.0 * c * d_size
            d_diffusion[target] -= d_size * (s * s + c * c) * _precision(flow, target)
