"""What each command does."""

from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import bayesosc as bo
from bayesosc._errors import InputError, check_count, listing
from bayesosc._files import check_writable
from bayesosc.analysis._search import possible_edges
from bayesosc.cli._outputs import first_failure, write_outputs
from bayesosc.cli._parser import build_parser
from bayesosc.cli._sources import Source, sources_of
from bayesosc.cli._terminal import say, show_inspection, show_result, working
from bayesosc.cli._workers import executor_for
from bayesosc.data._phase_data import changed, external_names, trials_of
from bayesosc.io._bids import is_dataset, subject_recordings
from bayesosc.io._readers import Signals
from bayesosc.io.tables._participants import read_covariates, subject_names, usable_covariates
from bayesosc.models._edges import parse_edges
from bayesosc.models._families import family_for
from bayesosc.models._hypotheses import Hypotheses, read_hypotheses
from bayesosc.results._result import Ranking
from bayesosc.results._wide_search import check_whole_fit

_DATA_FLAGS = (
    "band", "regions", "sfreq", "window", "trials_at", "conditions", "orthogonalize",
    "subtract_evoked", "correct_protophase", "period", "time_unit", "external", "tmin",
    "simultaneous", "sources", "forward",
)  # fmt: skip


def _check_outputs(outputs: list[str | None], inputs: list[str | None]) -> None:
    taken = {Path(path).expanduser().resolve(): "an input" for path in inputs if path}
    for path in (path for path in outputs if path is not None):
        resolved = Path(path).expanduser().resolve()
        if resolved in taken:
            raise InputError(
                f"Writing '{path}' would overwrite {taken[resolved]}. Choose another name."
            )
        check_writable(path)
        taken[resolved] = "another output"


def _shared_options(args: Namespace) -> dict[str, Any]:
    given = {
        key: getattr(args, key) for key in ("modulated_by", "dynamics", "mixing", "varies_over")
    }
    return {key: value for key, value in given.items() if value is not None}


def _default_networks(data: bo.PhaseData, args: Namespace) -> dict[str, bo.Network]:
    shared = _shared_options(args)
    networks = bo.motifs(data, **shared)
    for name in args.hidden or ():
        edges = [(name, region) for region in data.regions if region not in data.external]
        networks[f"{name} drives"] = bo.Network(edges, hidden=name, **shared)
    return networks


def _hypotheses(args: Namespace) -> Hypotheses:
    """The networks and the extraction settings. Flags take precedence over the file."""
    shared = _shared_options(args)
    found = read_hypotheses(args.models, shared) if args.models else Hypotheses({}, {}, [])
    for text in args.model:
        name, colon, edges = (part.strip() for part in text.partition(":"))
        if not colon and text.strip() in ("", "uncoupled"):
            name = "uncoupled"
        elif not colon:
            edges = name
        if not name or name in found.networks:
            raise InputError(f"--model '{text}' needs a name of its own, as in 'forward: A -> B'.")
        hidden = [x for x in args.hidden or () if any(x in edge for edge in parse_edges(edges))]
        found.networks[name] = bo.Network(edges, hidden=hidden, **shared)
    for name in args.hidden if args.hidden and found.networks else ():
        if not any(name in network.hidden for network in found.networks.values()):
            raise InputError(
                f"No --model has the hidden region '{name}'. Add one, such as "
                f"'common: {name} -> A, {name} -> B'; in a hypothesis file, use the key hidden."
            )
    if args.band or args.period:
        found.data.pop("period" if args.band else "band", None)
    found.data.update(
        {key: getattr(args, key) for key in _DATA_FLAGS if getattr(args, key) is not None}
    )
    if found.data.get("trials_at") == []:
        found.data["trials_at"] = True
    named = [
        name
        for network in found.networks.values()
        for edge in network.edges
        for name in edge
        if name not in network.hidden
    ]
    if named and not isinstance(found.data.get("band", found.data.get("period")), Mapping):
        named += external_names(found.data.get("external"))
        found.data.setdefault("regions", list(dict.fromkeys(named)))
    return found


def _phases(source: Source, hypotheses: Hypotheses) -> bo.PhaseData:
    options: dict[str, Any] = {**hypotheses.data, "events": source.events}
    data = bo.extract_phases(source.signals, **options)
    if len(data.regions) < 2:
        only = (
            "only one source was found:"
            if data.sources and not options.get("regions")
            else "there is only"
        )
        raise InputError(f"Coupling needs two regions or more, and {only} '{data.regions[0]}'.")
    origin = replace(
        trials_of(data).origin, warnings=(*hypotheses.notes, *trials_of(data).origin.warnings)
    )
    return changed(data, origin=origin)


def _one_recording(
    source: Source, hypotheses: Hypotheses, args: Namespace, **running: Any
) -> bo.Comparison:
    data = _phases(source, hypotheses)
    if not hypotheses.networks and len(data.regions) > 3:
        if args.hidden or not family_for(args.dynamics or "stochastic").phase_dynamics:
            raise InputError(
                f"With the regions {listing(data.regions, 8)}, the amplitude model needs "
                "hypotheses. Give them with --model or --models, or pick up to three --regions."
            )
        if args.table or args.null_test is not None:
            check_whole_fit(data, "--table" if args.table else "--null-test")
        full = bo.Network(possible_edges(data), **_shared_options(args))
        result: bo.Comparison = bo.search(data, within=full, **running)
    else:
        networks = hypotheses.networks or _default_networks(data, args)
        result = bo.compare(networks, data, **running)
    if args.null_test is not None:
        result.null_test(args.null_test, seed=args.seed)
    return result


def _group(
    sources: list[Source], hypotheses: Hypotheses, args: Namespace, **running: Any
) -> bo.GroupComparison:
    covariates = read_covariates(args.participants, args.covariates) if args.participants else None
    subjects, failed = {}, {}
    files = [source.file for source in sources]
    for name, source in zip(subject_names(files), sources, strict=True):
        try:
            subjects[name] = _phases(source, hypotheses)
        except InputError as error:
            failed[name] = str(error)
    if not subjects:
        raise InputError(f"No file could be used. {files[0]}: {next(iter(failed.values()))}")
    first = next(iter(subjects.values()))
    if not hypotheses.networks and len(first.regions) > 3:
        raise InputError(
            f"A group with the regions {listing(first.regions, 8)} needs hypotheses. Give them "
            "with --model or --models, or pick up to three --regions."
        )
    networks = hypotheses.networks or _default_networks(first, args)
    result = bo.compare_group(networks, subjects, covariates=covariates, **running)
    result.failed.update(failed)
    return result


def _check_arrows(result: Ranking) -> Exception | None:
    """A failure is returned, so that it cannot cost the fits."""
    try:
        with working(label="Checking the arrows"):
            _ = result.pairs
    except Exception as error:
        return error
    return None


def _analyse(files: Sequence[Signals], args: Namespace) -> None:
    hypotheses = _hypotheses(args)
    sources = sources_of(files, args.events, args.peaks, hypotheses.data.get("events"))
    tables = [str(x.events) for x in sources if isinstance(x.events, str | Path)]
    given = [str(hypotheses.data.get(key, "")) for key in ("sources", "forward")]
    outputs = [args.save, args.table, args.pairs, args.arrows, args.report]
    _check_outputs(outputs, [*args.files, *tables, args.models, args.participants, *given])
    if args.null_test is not None:
        check_count("--null-test", args.null_test, least=1)
        if len(sources) > 1:
            raise InputError("--null-test is for one recording. Run it on a subject's own file.")
    if (args.participants and len(sources) == 1) or (args.covariates and not args.participants):
        raise InputError(
            "Covariates are for a group: give several files, and their table with --participants."
        )
    # A sampler draws its own progress, unless it runs in a worker.
    own_bar = args.method in ("laplace", "em") or args.jobs > 1 or args.scheduler is not None
    result: bo.Comparison | bo.GroupComparison
    with executor_for(args.jobs, args.scheduler) as executor:
        with working(own_bar):
            running = {key: getattr(args, key) for key in ("method", "loo", "seed", "cache")}
            running["executor"] = executor
            if len(sources) > 1:
                result = _group(sources, hypotheses, args, **running)
            else:
                result = _one_recording(sources[0], hypotheses, args, **running)
        failure = _check_arrows(result)
    try:
        show_result(result, checked=failure is None)
    finally:  # a closed pipe must not cost the results
        with working(show_bar=False):
            errors = write_outputs(result, args, checked=failure is None)
    for path in filter(None, outputs):
        if path not in errors:
            say(f"Did not write {path}, which needs the arrows")
        else:
            say(f"Wrote {path}" if errors[path] is None else f"Did not write {path}")
    if failure := first_failure([failure, *errors.values()]):
        raise failure


def _take_participants(table: Path, args: Namespace) -> None:
    """Of a dataset's own table, the columns that were asked for, or those that can be used."""
    if not table.is_file():
        return
    if args.covariates is None:
        args.covariates = usable_covariates(table, subject_names(list(map(Path, args.files))))
        used = listing(args.covariates) or "none"
        say(f"Covariates from participants.tsv: {used}. Choose others with --covariates.")
    args.participants = str(table) if args.covariates else None


def run_compare(args: Namespace) -> None:
    args.files = args.files or []
    if len(args.files) == 1 and is_dataset(root := Path(args.files[0]).expanduser()):
        args.files = list(map(str, subject_recordings(root)))
        if len(args.files) > 1 and not args.participants:
            _take_participants(root / "participants.tsv", args)
    _analyse(args.files, args)


def run_inspect(args: Namespace) -> None:
    _check_outputs([args.report], [args.file])
    options = {key: getattr(args, key) for key in _DATA_FLAGS if hasattr(args, key)}
    if options["trials_at"] == []:
        options["trials_at"] = True
    look = bo.inspect(args.file, **options)
    try:
        show_inspection(look)
    finally:  # a closed pipe must not cost the page
        if args.report:
            look.report(args.report)
    if args.report:
        say(f"Wrote {args.report}")


def run_demo(args: Namespace) -> None:
    flags = "--band 4 8 --window 0 1 --no-orthogonalize --modulated-by memory"
    check_writable(args.report)
    say(
        "These signals are simulated, like the working-memory MEG of Penny et al. (2009): 30 "
        "control and 30 memory trials in which Occ drives MTL and IFG, more strongly with memory."
    )
    settings = build_parser().parse_args(["compare", "-", *flags.split()])
    settings.report, settings.seed = args.report, args.seed
    with working(show_bar=False):
        signals = bo.simulate.working_memory(seed=args.seed)
    _analyse([signals], settings)


def run_report(args: Namespace) -> None:
    _check_outputs([args.report], [args.result])
    with working(show_bar=False):
        bo.load(args.result).report(args.report)
    say(f"Wrote {args.report}")
