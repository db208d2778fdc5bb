"""Running the method that the options name on any `Likelihood`."""

import numpy as np

from bayesosc._arrays import Floats
from bayesosc._errors import InputError
from bayesosc._limits import check_draws
from bayesosc._seeds import generator
from bayesosc.inference._drawing import gaussian_draws
from bayesosc.inference._em import em
from bayesosc.inference._laplace import Kind, laplace
from bayesosc.inference._options import Options
from bayesosc.inference._sampling import advi, nuts
from bayesosc.inference._scanned import laplace_by_scan
from bayesosc.results._estimate import FitState


def infer(
    likelihood: Kind, options: Options, seed: int, n_units: int
) -> tuple[Kind, FitState, Floats | None]:
    """The likelihood at its final step, the fit, and draws as (chain, draw, parameter).

    Laplace's draws are None: they are made when first needed.
    """
    size, total = likelihood.layout.size, options.chains * options.draws
    check_draws(total, max(size, n_units), "draws over all chains")
    if options.method == "advi":
        check_draws(options.iterations, 2 * size, "iterations")
    history: list[float] = []
    if options.method == "em":
        likelihood, gaussian, history = em(likelihood, options.integrator)
    else:
        likelihood, gaussian = laplace(likelihood)
    if not np.isfinite(gaussian.free_energy):
        raise InputError(
            "The network gives these data no finite likelihood. Check that phases are in "
            "radians, that sfreq is right, and that the priors suit their scale."
        )
    if options.method == "laplace" and options.integrator == "scan":
        gaussian = laplace_by_scan(likelihood, gaussian)
    troubles = [gaussian.trouble] if gaussian.trouble else []
    state = FitState(gaussian, options, seed, troubles, history=history)
    if options.method == "em":
        thetas = gaussian_draws(likelihood, gaussian, np.zeros(size), total, generator(seed))
        return likelihood, state, thetas.reshape(options.chains, options.draws, size)
    if not options.samples:
        return likelihood, state, None
    chains = (nuts if options.method == "nuts" else advi)(likelihood, gaussian, options, seed)
    state.troubles += chains.troubles
    state.diagnostics = chains.diagnostics
    if chains.stats is not None:
        state.groups["sample_stats"] = chains.stats
    return likelihood, state, chains.thetas
