"""Running many fits: here or on an executor, and resumably with a cache folder."""

import errno
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from numpy.linalg import LinAlgError

from bayesosc._errors import InputError
from bayesosc._files import PathLike, replacing
from bayesosc._process import warn
from bayesosc._progress import Progress, counting, nowhere
from bayesosc.analysis._fit import fit_model
from bayesosc.analysis._workers import Workers, as_finished
from bayesosc.data._phase_data import PhaseData
from bayesosc.inference._options import Options
from bayesosc.models._binding import bind
from bayesosc.models._model import Model
from bayesosc.models._network import Network
from bayesosc.models._traits import Traits
from bayesosc.results._estimate import Estimate, FitState
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._format import NETWORK, TRAITS, Field
from bayesosc.results._result import Resources
from bayesosc.results._storage import data_node, load_state, save_state

Outcome = TypeVar("Outcome")

# How unsuitable data can end a fit. Any other error is a fault of ours, and is let through.
FIT_FAILURES = (InputError, LinAlgError, FloatingPointError, OverflowError)


@cache
def _code_key() -> str:
    """A digest of the package's source. A version number can stay while the code changes."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _fit(model: Model, options: Options, seed: int, loo: bool) -> Fit | Exception:
    """A failure is returned, so that one subject's cannot stop the others'."""
    try:
        estimate = fit_model(model, options, seed)
        if loo:
            estimate.loo()
    except FIT_FAILURES as error:
        return error
    return Fit(estimate)


def _fit_remotely(
    network: Network,
    data: PhaseData,
    step: float,
    traits: Traits,
    options: Options,
    seed: int,
    loo: bool,
) -> tuple[FitState, float] | Exception:
    fit = _fit(
        bind(network, data, step, traits), replace(options, cores=1, progressbar=False), seed, loo
    )
    return (estimate_of(fit).state, fit.step) if isinstance(fit, Fit) else fit


def _restored(model: Model, state: FitState, step: float) -> Fit:
    return Fit(Estimate(model.with_step(step), state))


def _store(facts: Any, file: Path) -> None:
    with replacing(file) as draft:
        draft.write_text(json.dumps(facts), encoding="utf-8")


def _stored(file: Path, form: Field) -> Any:
    try:
        return form.read(json.loads(file.read_text(encoding="utf-8")))
    except (OSError, ValueError, KeyError, TypeError):  # absent or damaged: it is done again
        return None


@dataclass(frozen=True)
class Runner:
    options: Options
    seed: int
    loo: bool = False
    executor: Workers | None = None
    cache: PathLike | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError("executor must be a concurrent.futures.Executor or a Dask client.")
        if self.cache is not None:
            try:
                Path(self.cache).expanduser().mkdir(parents=True, exist_ok=True)
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):  # `keep` tells of a full disk
                    raise InputError(
                        f"Cannot use '{self.cache}' as a cache folder: {error.strerror}. Name "
                        "another."
                    ) from None

    def keep(self, write: Callable[[], None]) -> None:
        """Run `write`, which adds a file to the cache. If it cannot, the work goes on without."""
        try:
            write()
        except InputError as error:
            cause = getattr(error.__cause__, "strerror", None) or error
            warn(
                f"The cache '{self.cache}' cannot be added to ({cause}). The results are not "
                "affected, but a later run will repeat this work.",
                UserWarning,
                stacklevel=1,  # one place, so that it is shown once
            )

    def cache_file(self, data: PhaseData, settings: list[Any], suffix: str) -> Path:
        """Named after all that decides its content. `settings` are the work's own, for JSON."""
        node = data_node(data)
        facts = [*settings, self.options.decisive, self.seed, self.loo, _code_key(), node.attrs]
        key = hashlib.sha256(json.dumps(facts).encode())
        for array in node.values():
            key.update(repr(array.shape).encode() + array.values.tobytes())
        return Path(self.cache or "").expanduser() / f"{key.hexdigest()[:32]}{suffix}"

    def _fit_file(self, model: Model) -> Path:
        settings = [NETWORK.write(model.network), model.step, TRAITS.write(model.traits)]
        return self.cache_file(model.data, settings, ".nc")

    def _cached(self, model: Model) -> Fit | None:
        if self.cache is None:
            return None
        found = load_state(self._fit_file(model))
        return None if found is None else _restored(model, *found)

    def resumed(
        self,
        label: str,
        work: Callable[..., Outcome],
        arguments: Sequence[tuple[Any, ...]],
        form: Field,
        key: Callable[[int], tuple[PhaseData, list[Any]]],
    ) -> list[Outcome | InputError]:
        """The work's outcome for each of the arguments, kept in the cache as JSON of this `form`.

        `key` takes an index to the data and the settings that decide its outcome. Work that killed
        its worker, or that returns an error, has that error as its outcome.
        """
        count = len(arguments)
        files = [self.cache_file(*key(k), ".json") for k in range(count) if self.cache is not None]
        done = {k: found for k, file in enumerate(files) if (found := _stored(file, form))}
        pending = {k: values for k, values in enumerate(arguments) if k not in done}
        with counting(label, count, self.progress) as tell:
            for index, outcome in as_finished(self.executor, work, pending):
                if files and not isinstance(outcome, InputError):
                    self.keep(partial(_store, form.write(outcome), files[index]))
                done[index] = outcome
                tell(len(done))
        return [done[index] for index in range(count)]

    def _finished(self, pending: dict[int, Model]) -> Iterator[tuple[int, Fit | Exception]]:
        how = self.options, self.seed, self.loo
        if self.executor is None:
            yield from as_finished(None, _fit, {k: (m, *how) for k, m in pending.items()})
            return
        parts = {k: (m.network, m.data, m.step, m.traits, *how) for k, m in pending.items()}
        for key, found in as_finished(self.executor, _fit_remotely, parts):
            yield key, found if isinstance(found, Exception) else _restored(pending[key], *found)

    def attempt(self, models: Sequence[Model]) -> list[Fit | Exception]:
        """A fit, or what went wrong, for each model in order."""
        cached = {index: self._cached(model) for index, model in enumerate(models)}
        done: dict[int, Fit | Exception] = {k: fit for k, fit in cached.items() if fit is not None}
        pending = {k: model for k, model in enumerate(models) if k not in done}
        sampled_here = self.options.samples and self.executor is None
        callback = self.progress or (nowhere if sampled_here else None)  # a sampler has its own bar
        with counting("Fitting", len(models), callback) as tell:
            for index, fit in self._finished(pending):
                if self.cache is not None and isinstance(fit, Fit):
                    self.keep(partial(save_state, estimate_of(fit), self._fit_file(models[index])))
                done[index] = fit
                tell(len(done))
        return [done[index] for index in range(len(models))]

    @property
    def resources(self) -> Resources:
        return Resources(self.executor, self.cache)

    def fit(self, models: dict[str, Model]) -> dict[str, Fit]:
        fits = {}
        for name, fit in zip(models, self.attempt(list(models.values())), strict=True):
            if isinstance(fit, Exception):
                fit.add_note(f"While fitting the network '{name}'.")
                raise fit
            fits[name] = fit
        return fits


def runner_for_checks(seed: int, resources: Resources) -> Runner:
    options = Options()
    try:
        return Runner(options, seed, False, resources.executor, resources.cache)
    except InputError:  # the cache's folder is gone, and cannot be made again
        return Runner(options, seed, False, resources.executor)
