"""NUTS and ADVI. Both work in `Coordinates`, and so start from Laplace's fit."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bayesosc import _compat
from bayesosc._arrays import Floats, Tensor
from bayesosc._cores import available_cores
from bayesosc._errors import InputError, counted
from bayesosc._seeds import generator
from bayesosc.inference._coordinates import Coordinates
from bayesosc.inference._drawing import only_possible
from bayesosc.inference._flow import Flow
from bayesosc.inference._laplace import Gaussian
from bayesosc.inference._options import Options
from bayesosc.models._likelihood import Likelihood

_LARGEST_R_HAT = 1.01
_ESS_PER_CHAIN = 100
_AT_DEPTH = {"nutpie": "maxdepth_reached", "pymc": "reached_max_treedepth"}
_MOST_AT_DEPTH = 0.05  # share of the draws, as in PyMC's own check
_STEPS_PER_TUNE, _BENT_STEPS_PER_TUNE = 4, 40  # of the flow's learning
_ADVI_DRIFT = 0.25  # Laplace sds that the mean may still move between the run's last two quarters


@dataclass(frozen=True)
class Chains:
    thetas: Floats  # (chain, draw, parameter)
    stats: xr.Dataset | None
    diagnostics: dict[str, float]
    troubles: list[str]


class _Target:
    """The log joint over z, which a flow that is learnt here takes to `Coordinates`."""

    def __init__(
        self, likelihood: Likelihood, gaussian: Gaussian, options: Options, seed: int
    ) -> None:
        self.options, self.seed = options, seed
        self.coordinates, rng = Coordinates(likelihood, gaussian), generator(seed, 16)
        self.flow = Flow(self.coordinates.size, rng)
        steps = options.tune * (_BENT_STEPS_PER_TUNE if likelihood.bent else _STEPS_PER_TUNE)
        with np.errstate(all="ignore"):
            self.flow.learn(self.coordinates.density, steps, rng)

    def thetas(self, z: Floats) -> Floats:
        return self.coordinates.thetas(self.flow(z))

    def density(self, z: Floats) -> tuple[float, Floats]:
        """The compiled log joint with its gradient, which needs no graph."""
        y, volume, tapes = self.flow.forward(z[None])
        with np.errstate(all="ignore"):  # a diverging path overflows, and is reported as such
            value, gradient = self.coordinates.density(y[0])
        return value + volume[0], self.flow.backward(tapes, gradient[None])[0]

    def model(self) -> Any:
        def log_joint(z: Tensor) -> Tensor:
            y, volume = self.flow.symbolic(z)
            return self.coordinates.symbolic(y, self.options.integrator) + volume

        return _pymc_model(log_joint, self.flow.size)


def _pymc_model(log_joint: Callable[[Tensor], Tensor], size: int) -> Any:
    import pymc as pm

    with pm.Model(model=None) as model:
        pm.Potential("log_joint", log_joint(pm.Flat("z", shape=size)))
    return model


@contextmanager
def _quiet_pymc() -> Iterator[None]:
    """Drop this thread's messages from PyMC, which would name z and not the real parameters.

    Threads take turns, since PyMC and PyTensor swap the process's warning filters as they compile.
    """
    thread = threading.get_ident()

    def from_elsewhere(_: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    with _compat.quiet_libraries(), np.errstate(all="ignore"):
        import pymc  # noqa: F401  (makes its loggers)

        # A logger's filter does not apply to its children.
        loggers = [
            logger
            for name, logger in logging.root.manager.loggerDict.copy().items()
            if name.partition(".")[0] == "pymc" and isinstance(logger, logging.Logger)
        ]
        try:
            for logger in loggers:
                logger.addFilter(from_elsewhere)
            yield
        finally:
            for logger in loggers:
                logger.removeFilter(from_elsewhere)


def _cores(options: Options) -> int:
    return options.cores or min(options.chains, available_cores())


def _nutpie_model(target: _Target) -> Any:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    if target.options.integrator == "scan":
        with _quiet_pymc():
            return nutpie.compile_pymc_model(target.model())
    size = target.flow.size
    return from_pyfunc(
        size,
        lambda: target.density,
        lambda *_: lambda z: {"z": np.array(z)},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        **_compat.nutpie_start_options(lambda key: generator(key).uniform(-1, 1, size)),
    )


def _run_nutpie(target: _Target) -> Any:
    with _compat.quiet_libraries():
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
    with _compat.quiet_libraries():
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
    cut = float(stats[_AT_DEPTH[options.sampler]].mean())
    if cut > _MOST_AT_DEPTH:
        troubles.append(
            f"{cut:.0%} of the draws hit the tree depth of {options.max_treedepth}, so raise "
            "max_treedepth"
        )
    if not r_hat <= _LARGEST_R_HAT:
        troubles.append(f"the chains disagree (R-hat {r_hat:.3f}), so raise tune and draws")
    if not ess >= _ESS_PER_CHAIN * options.chains:
        troubles.append(f"the effective sample size (ESS) is only {ess:.0f}, so raise draws")
    return Chains(thetas, stats, {"divergences": divergences, "r_hat": r_hat, "ess": ess}, troubles)


def advi(likelihood: Likelihood, gaussian: Gaussian, options: Options, seed: int) -> Chains:
    """Mean-field in `Coordinates`, which keeps Laplace's correlations between parameters."""
    with _compat.quiet_libraries():
        import pymc as pm

    target, size = Coordinates(likelihood, gaussian), len(gaussian.mode)
    with _quiet_pymc(), _pymc_model(lambda z: target.symbolic(z, options.integrator), size):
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
