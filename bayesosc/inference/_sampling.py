"""NUTS and ADVI. Both work on z, where θ = mode + root @ z, and so start from Laplace's fit."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesosc import _compat
from bayesosc._arrays import Floats
from bayesosc._cores import available_cores
from bayesosc._errors import InputError, counted
from bayesosc._seeds import generator
from bayesosc.inference._drawing import only_possible
from bayesosc.inference._laplace import Gaussian
from bayesosc.inference._options import Options
from bayesosc.inference._warp import Warp
from bayesosc.models._likelihood import Likelihood

_LARGEST_R_HAT = 1.01
_ESS_PER_CHAIN = 100
_ADVI_DRIFT = 0.25  # Laplace sds that the mean may still move between the run's last two quarters


@dataclass(frozen=True)
class Chains:
    thetas: Floats  # (chain, draw, parameter)
    stats: xr.Dataset | None
    diagnostics: dict[str, float]
    troubles: list[str]


class _Target:
    """The log joint over z, with θ = warp(origin + axes @ z). `folded` entries enter as |z|."""

    def __init__(
        self, likelihood: Likelihood, gaussian: Gaussian, options: Options, seed: int
    ) -> None:
        self.likelihood, self.options, self.seed = likelihood, options, seed
        self.mirrors = likelihood.mirrors
        self.origin, self.axes, n_folded = gaussian.mean, gaussian.root, 0
        if self.mirrors is not None:
            self.origin, self.axes, n_folded = self.mirrors.coordinates(
                gaussian.mean, gaussian.root
            )
        self.folded = np.arange(len(self.origin)) < n_folded
        sd = np.linalg.norm(gaussian.root, axis=1)
        self.warp = Warp(likelihood.rival_noises, gaussian.mean, sd, likelihood.layout.sd)

    def thetas(self, z: Floats) -> Floats:
        thetas = self.warp.thetas(self.origin + np.where(self.folded, np.abs(z), z) @ self.axes.T)
        return thetas if self.mirrors is None else self.mirrors.fold(thetas)

    def density(self) -> Callable[[Floats], tuple[float, Floats]]:
        """The compiled log joint with its gradient, which needs no graph."""
        likelihood, axes, mean = self.likelihood, self.axes, self.likelihood.layout.mean
        warp, precision = self.warp, likelihood.layout.sd**-2

        def density(z: Floats) -> tuple[float, Floats]:
            theta, volume, stretch, on_volume = warp.with_slopes(self.origin + axes.dot(z))
            value, gradient = likelihood.value_and_gradient(theta)
            apart = theta - mean
            pull = apart * precision
            gradient = gradient - pull
            gradient[warp.at] = gradient[warp.at] * stretch + on_volume
            return value - 0.5 * pull.dot(apart) + volume, gradient.dot(axes)

        def folded_density(z: Floats) -> tuple[float, Floats]:
            signs = np.where(self.folded & (z < 0), -1.0, 1.0)
            value, gradient = density(signs * z)
            return value, signs * gradient

        return folded_density if self.folded.any() else density

    def model(self) -> Any:
        import pymc as pm

        likelihood, layout = self.likelihood, self.likelihood.layout
        with pm.Model(model=None) as model:
            z = pm.Flat("z", shape=layout.size)
            straight = self.origin + pm.math.dot(self.axes, pm.math.where(self.folded, abs(z), z))
            theta, volume = self.warp.symbolic(straight)
            parts = likelihood.symbolic(theta, self.options.integrator)
            prior = -0.5 * (((theta - layout.mean) / layout.sd) ** 2).sum()
            pm.Potential("log_joint", parts.sum() + prior + volume)
        return model


@contextmanager
def _quiet_pymc() -> Iterator[None]:
    """PyMC's messages would name z. Our own diagnostics say the same of the real parameters."""
    import pymc  # noqa: F401  (sets its log level on import)

    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            yield
    finally:
        logger.setLevel(level)


def _cores(options: Options) -> int:
    return options.cores or min(options.chains, available_cores())


def _nutpie_model(target: _Target) -> Any:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    if target.options.integrator == "scan":
        return nutpie.compile_pymc_model(target.model())
    size = len(target.origin)
    return from_pyfunc(
        size,
        target.density,
        lambda *_: lambda z: {"z": np.array(z)},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        **_compat.nutpie_start_options(lambda key: generator(key).uniform(-1, 1, size)),
    )


def _run_nutpie(target: _Target) -> Any:
    import nutpie

    options = target.options
    return nutpie.sample(
        _nutpie_model(target),
        draws=options.draws,
        tune=options.tune,
        chains=options.chains,
        cores=_cores(options),
        seed=target.seed % 2**63,
        target_accept=options.target_accept,
        maxdepth=options.max_treedepth,
        progress_bar=options.shows_progress,
        save_warmup=False,
    )


def _run_pymc(target: _Target) -> Any:
    import pymc as pm

    options = target.options
    with _quiet_pymc(), target.model():
        return pm.sample(
            draws=options.draws,
            tune=options.tune,
            chains=options.chains,
            cores=_cores(options),
            random_seed=target.seed,
            progressbar=options.shows_progress,
            compute_convergence_checks=False,
            mp_ctx=options.mp_ctx,
            **_compat.pymc_nuts_options(options.target_accept, options.max_treedepth),
        )


def nuts(likelihood: Likelihood, gaussian: Gaussian, options: Options, seed: int) -> Chains:
    target = _Target(likelihood, gaussian, options, seed)
    try:
        trace = (_run_nutpie if options.sampler == "nutpie" else _run_pymc)(target)
    except RuntimeError as error:  # as both samplers report a start with no finite density
        raise InputError(
            f"NUTS could not run ({error}). Check the priors, or use Laplace."
        ) from error
    z = _compat.group(trace, "posterior")["z"].values
    if z.shape[:2] != (options.chains, options.draws) or np.isnan(z).any():
        raise KeyboardInterrupt  # both samplers swallow it, and return what they have
    thetas = target.thetas(z)
    raw = _compat.group(trace, "sample_stats")
    stats = xr.Dataset(
        {
            name: (x.dims, x.values)
            for name, x in raw.data_vars.items()
            if x.dims == ("chain", "draw") and x.dtype.kind in "fiub"
        },
        {"chain": np.arange(options.chains), "draw": np.arange(options.draws)},
    )
    r_hat, ess = _compat.chain_diagnostics(thetas)
    divergences = int(stats["diverging"].sum())
    troubles = []
    if divergences:
        troubles.append(f"NUTS had {counted(divergences, 'divergence')}, so raise target_accept")
    if not r_hat <= _LARGEST_R_HAT:
        troubles.append(f"the chains disagree (R-hat {r_hat:.3f}), so raise tune and draws")
    if not ess >= _ESS_PER_CHAIN * options.chains:
        troubles.append(f"the effective sample size (ESS) is only {ess:.0f}, so raise draws")
    return Chains(thetas, stats, {"divergences": divergences, "r_hat": r_hat, "ess": ess}, troubles)


def advi(likelihood: Likelihood, gaussian: Gaussian, options: Options, seed: int) -> Chains:
    """Mean-field in z, which keeps Laplace's correlations between parameters."""
    import pymc as pm

    target, size = _Target(likelihood, gaussian, options, seed), len(gaussian.mode)
    with _quiet_pymc(), target.model():
        method = pm.ADVI(random_seed=seed, start_sigma={"z": np.full(size, 0.7)})
        states: list[list[Floats]] = []
        method.fit(
            options.iterations,
            obj_optimizer=pm.adagrad_window(learning_rate=0.01, n_win=50),
            callbacks=[lambda *_: states.append([x.get_value() for x in method.approx.params])],
            progressbar=options.shows_progress,
        )
    # Averaging the later iterations takes out the optimiser's own noise.
    path = np.array(states)[options.iterations // 2 :]
    if len(path) < options.iterations - options.iterations // 2:
        raise KeyboardInterrupt
    mean, sd = path[:, 0].mean(axis=0), np.logaddexp(0, path[:, 1].mean(axis=0))
    early, late = (half[:, 0].mean(axis=0) for half in np.array_split(path, 2))
    drift = float(np.abs(late - early).max())
    settled = drift < _ADVI_DRIFT and options.iterations >= 1000
    rng, shape = generator(seed, 2), (options.chains, options.draws, size)
    thetas = only_possible(
        likelihood, lambda: target.thetas(mean + sd * rng.standard_normal(shape)).reshape(-1, size)
    )
    troubles = [] if settled else ["ADVI had not settled, so raise iterations"]
    return Chains(thetas.reshape(shape), None, {"drift": drift}, troubles)
