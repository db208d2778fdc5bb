"""`fit`: one network, by any method."""

from typing import Any

import numpy as np

from bayesosc._cores import one_thread
from bayesosc._errors import InputError
from bayesosc._limits import check_draws
from bayesosc._seeds import settle_seed
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._laplace import laplace
from bayesosc.inference._options import Options, settle_options
from bayesosc.inference._sampling import advi, nuts
from bayesosc.models._binding import any_bent, bind
from bayesosc.models._model import Model
from bayesosc.models._network import Network
from bayesosc.results._estimate import Estimate, FitState
from bayesosc.results._fit import Fit
from bayesosc.results._posterior import as_dataset


def fit_model(model: Model, options: Options, seed: int) -> Estimate:
    each = max(model.layout.size, len(model.observed))  # parameters, or trials' log likelihoods
    check_draws(options.chains * options.draws, each, "draws over all chains")
    if options.method == "advi":
        check_draws(options.iterations, 2 * model.layout.size, "iterations")
    with one_thread():
        model, gaussian = laplace(model)
        if not np.isfinite(gaussian.free_energy):
            raise InputError(
                "The network gives these data no finite likelihood. Check that phases are in "
                "radians, that sfreq is right, and that the priors suit their scale."
            )
        state = FitState(gaussian, options, seed, [gaussian.trouble] if gaussian.trouble else [])
        if options.method != "laplace":
            sample = nuts if options.method == "nuts" else advi
            chains = sample(model, gaussian, options, seed)
            state.troubles += chains.troubles
            state.diagnostics = chains.diagnostics
            state.groups["posterior"] = as_dataset(model, chains.thetas)
            if chains.stats is not None:
                state.groups["sample_stats"] = chains.stats
    return Estimate(model, state)


def fit(
    network: Network,
    data: PhaseData,
    method: str = "laplace",
    *,
    seed: int | None = 0,
    **options: Any,
) -> Fit:
    """Fit one network.

    Parameters
    ----------
    network : Network
        The hypothesis: which region drives which, and in what form.
    data : PhaseData
        From `extract_phases`, or from phases of your own.
    method : "laplace", "nuts" or "advi"
        NUTS and ADVI start from the Laplace fit, and report its free energy.
    seed : int or None
        Of the draws. None picks one, which the result keeps.
    **options
        For every method: `chains` (4), `draws` (1000 per chain), and `step`, the longest
        integration step in seconds, or in Hz in the amplitude model.
        For NUTS and ADVI: `integrator` ("compiled" or "scan") and
        `progressbar`. For NUTS: `sampler` ("nutpie" or "pymc"), `tune` (150), `cores`,
        `target_accept` (0.9, or 0.98 in the amplitude model), `max_treedepth` (10), and with
        PyMC's sampler `mp_ctx`. For ADVI: `iterations` (6000). Any other is refused.

    Returns
    -------
    Fit
        The posterior, the free energy, and warnings on how well the model suits the data.

    References
    ----------
    Penny WD, Litvak V, Fuentemilla L, Duzel E, Friston K (2009). Dynamic causal models for phase
    coupling. Journal of Neuroscience Methods 183, 19-30.

    Friston K, Mattout J, Trujillo-Barreto N, Ashburner J, Penny W (2007). Variational free energy
    and the Laplace approximation. NeuroImage 34, 220-234.

    Hoffman MD, Gelman A (2014). The No-U-Turn sampler: adaptively setting path lengths in
    Hamiltonian Monte Carlo. Journal of Machine Learning Research 15, 1593-1623.

    Examples
    --------
    >>> import bayesosc as bo
    >>> system = bo.PhaseSystem({"A": 6, "B": 6}, {"A->B sin1": 0.5})
    >>> fit = bo.fit(bo.Network("A -> B"), bo.simulate.phases(system, seed=0))
    >>> print(f"{fit.summary().loc['a[A->B sin1]', 'mean']:.1f} Hz")
    0.5 Hz
    """
    settled = settle_options(method, options, any_bent([network]))
    return Fit(fit_model(bind(network, data, settled.step), settled, settle_seed(seed)))
