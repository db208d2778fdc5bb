"""`fit`: one network or PyMC model, by any method."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, cast

from bayesosc._cores import one_thread
from bayesosc._seeds import settle_seed
from bayesosc.analysis._infer import infer
from bayesosc.analysis._pymc_models import fit_host, held_in, host_of, is_pymc_model
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._options import Options, settle_options
from bayesosc.models._binding import any_bent, bind
from bayesosc.models._model import Model
from bayesosc.models._network import Network
from bayesosc.results._estimate import Estimate
from bayesosc.results._fit import Fit, warn_of_unconverged
from bayesosc.results._posterior import as_dataset

if TYPE_CHECKING:
    import pymc as pm


def fit_model(model: Model, options: Options, seed: int) -> Estimate:
    with one_thread():
        model, state, thetas = infer(model, options, seed, len(model.observed))
        if thetas is not None:
            state.groups["posterior"] = as_dataset(model, thetas)
    return Estimate(model, state)


def settle_options_for(
    hypotheses: Collection[object], method: str, options: Mapping[str, Any]
) -> Options:
    """A PyMC model's own `integrator` is the default for its fit."""
    held = [x for model in hypotheses if is_pymc_model(model) for x in held_in(model)]
    if any(x.integrator == "scan" for x in held):
        options = {"integrator": "scan", **options}
    return settle_options(
        method, options, any_bent([*hypotheses, *(x.model.network for x in held)])
    )


def fit(
    network: "Network | pm.Model",
    data: PhaseData | str | None = None,
    method: str = "laplace",
    *,
    seed: int | None = 0,
    **options: Any,
) -> Fit:
    """Fit one network, or a PyMC model of your own.

    Parameters
    ----------
    network : Network, or a `pm.Model` that holds a `PhaseLikelihood`
        The hypothesis: which region drives which, and in what form.
    data : PhaseData
        From `extract_phases`, or from phases of your own. A PyMC model has its data already, so
        its method may stand here, as in `fit(model, "nuts")`.
    method : "laplace", "em", "nuts" or "advi"
        "em" is the scheme of Penny et al., for deterministic networks. NUTS and ADVI start from
        the Laplace fit, and report its free energy. NUTS has a `log_evidence` of its own too.
    seed : int or None
        Of the draws. None picks one, which the result keeps.
    **options
        For every method: `chains` (4), `draws` (1000 per chain), `integrator` ("compiled" or
        "scan"), and `step`, the longest integration step in seconds, or in Hz in the amplitude
        model. For NUTS and ADVI: `progressbar`. For NUTS: `sampler` ("nutpie" or "pymc"), `tune`
        (150), `cores`, `target_accept` (0.9, or 0.98 in the amplitude model), `max_treedepth` (10),
        and with PyMC's sampler `mp_ctx`. For ADVI: `iterations` (6000). Any other is refused.

    Returns
    -------
    Fit
        The posterior, the free energy, and warnings on how well the model suits the data. For
        a PyMC model it is a `ModelFit`.

    Warns
    -----
    ConvergenceWarning
        If the fit did not converge.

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
    if is_pymc_model(network) and isinstance(data, str):
        method = data
        data = None
    settled, seed = settle_options_for([network], method, options), settle_seed(seed)
    result: Fit
    if is_pymc_model(network):
        result = fit_host(host_of(network, data, settled), settled, seed, loo=False)
    else:
        model = bind(cast(Network, network), cast(PhaseData, data), settled.step)  # it checks both
        result = Fit(fit_model(model, settled, seed))
    warn_of_unconverged({"this model" if is_pymc_model(network) else "this network": result})
    return result
