"""Running many fits: here or on an executor, and resumably with a cache folder."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesosc._errors import InputError
from bayesosc._files import PathLike, check_writable
from bayesosc._version import __version__
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._fit import Fit, FitState, fit_problem
from bayesosc.inference._options import Options
from bayesosc.models._network import Network
from bayesosc.models._problem import Problem

Progress = Callable[[int, int], object]


def _fit(problem: Problem, options: Options, seed: int, loo: bool) -> Fit | Exception:
    """A failure is returned, so that one subject's cannot stop the others'."""
    try:
        fit = fit_problem(problem, options, seed)
        if loo:
            fit._cross_validated()
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return error
    return fit


def _fit_remotely(
    network: Network, data: PhaseData, step: float, options: Options, seed: int, loo: bool
) -> tuple[FitState, float] | Exception:
    fit = _fit(
        Problem(network, data, step), replace(options, cores=1, progressbar=False), seed, loo
    )
    return (fit._state, fit.step) if isinstance(fit, Fit) else fit


@dataclass(frozen=True)
class Runner:
    options: Options
    seed: int
    loo: bool = False
    executor: Any = None
    cache: PathLike | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError("executor must be a concurrent.futures.Executor or a Dask client.")
        if self.cache is not None:
            try:
                Path(self.cache).expanduser().mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(
                    f"Cannot use '{self.cache}' as a cache folder: {error.strerror}."
                ) from None
            check_writable(Path(self.cache) / "fit.nc")

    def _cache_file(self, problem: Problem) -> Path:
        from bayesosc.inference._storage import data_node

        data = data_node(problem.data)
        settings = [
            problem.network._arguments(),
            self.options.decisive,
            problem.step,
            self.seed,
            self.loo,
        ]
        key = hashlib.sha256(json.dumps([*settings, __version__, data.attrs]).encode())
        for array in data.values():
            key.update(repr(array.shape).encode() + array.values.tobytes())
        return Path(self.cache or "").expanduser() / f"{key.hexdigest()[:32]}.nc"

    def _cached(self, problem: Problem) -> Fit | None:
        if self.cache is None:
            return None
        from bayesosc.inference._storage import load

        try:
            found = load(self._cache_file(problem))
        except InputError:  # absent or damaged: either way it is fitted again
            return None
        return Fit(problem.with_step(found.step), found._state)

    def _finished(self, pending: dict[int, Problem]) -> Iterator[tuple[int, Fit | Exception]]:
        if self.executor is None:
            for index, problem in pending.items():
                yield index, _fit(problem, self.options, self.seed, self.loo)
            return
        dask = hasattr(self.executor, "get_executor")
        executor = self.executor.get_executor(pure=False) if dask else self.executor
        futures = {
            executor.submit(
                _fit_remotely, p.network, p.data, p.step, self.options, self.seed, self.loo
            ): index
            for index, p in pending.items()
        }
        try:
            for future in as_completed(futures):
                index, found = futures[future], future.result()
                failed = isinstance(found, Exception)
                yield index, found if failed else Fit(pending[index].with_step(found[1]), found[0])
        finally:
            for future in futures:
                future.cancel()

    def attempt(self, problems: Sequence[Problem]) -> list[Fit | Exception]:
        """A fit, or what went wrong, for each problem in order."""
        cached = {index: self._cached(problem) for index, problem in enumerate(problems)}
        done: dict[int, Fit | Exception] = {k: fit for k, fit in cached.items() if fit is not None}
        for index, fit in self._finished({k: p for k, p in enumerate(problems) if k not in done}):
            if self.cache is not None and isinstance(fit, Fit):
                fit.save(self._cache_file(problems[index]))
            done[index] = fit
            if self.progress is not None:
                self.progress(len(done), len(problems))
        return [done[index] for index in range(len(problems))]

    def fit(self, problems: dict[str, Problem]) -> dict[str, Fit]:
        fits = {}
        for name, fit in zip(problems, self.attempt(list(problems.values())), strict=True):
            if isinstance(fit, Exception):
                fit.add_note(f"While fitting the network '{name}'.")
                raise fit
            fits[name] = fit
        return fits
