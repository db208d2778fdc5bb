"""What each command does."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import bayesosc as bo
from bayesosc._errors import InputError, check_count, listing
from bayesosc._files import check_writable
from bayesosc.analysis._subjects import inputs_named
from bayesosc.cli._demo_study import TRUTH, write_demo_study
from bayesosc.cli._groups import Question, answer
from bayesosc.cli._outputs import GROUP_KINDS, KINDS, check_arrows, deliver
from bayesosc.cli._parser import DEMO_REPORT, build_parser
from bayesosc.cli._sources import Source, sources_of
from bayesosc.cli._study import run_study
from bayesosc.cli._study_file import CHOICES
from bayesosc.cli._summaries import show_inspection
from bayesosc.cli._terminal import say, say_whole, working
from bayesosc.cli._workers import executor_for
from bayesosc.data._extract_group import extracted, participants_of
from bayesosc.data._phase_data import changed, trials_of, with_complete_trials
from bayesosc.io._readers import Signals
from bayesosc.io._study_files import StudyFiles, is_study, study_files
from bayesosc.io.tables._participants import read_covariates
from bayesosc.models._edges import parse_edges, possible_edges
from bayesosc.models._families import family_for
from bayesosc.models._hypotheses import Hypotheses, read_hypotheses, regions_named
from bayesosc.models._motifs import motifs_of
from bayesosc.results._group import Group
from bayesosc.results._wide_search import check_whole_fit

_DATA_FLAGS = (
    "band", "regions", "sfreq", "window", "trials_at", "conditions", "orthogonalize",
    "subtract_evoked", "correct_protophase", "period", "time_unit", "external", "tmin",
    "simultaneous", "sources", "forward", "trial_length",
)  # fmt: skip


def _check_outputs(outputs: list[str | None], inputs: list[Any]) -> None:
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


def _default_networks(
    regions: list[str], external: list[str], args: Namespace
) -> dict[str, bo.Network]:
    shared = _shared_options(args)
    networks = motifs_of(regions, external, **shared)
    for name in args.hidden or ():
        edges = [(name, region) for region in regions if region not in external]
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
    regions_named(found.networks, found.data)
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
    args = _with_inputs(args, inputs_named(args.modulated_by or [], {"": data})[0])
    hypotheses = _hypotheses(args)
    changing = [(*x.modulated_by, *x.frequency_modulated_by) for x in hypotheses.networks.values()]
    data = with_complete_trials(data, [*(args.modulated_by or ()), *chain(*changing)])
    if not hypotheses.networks and len(data.regions) > 3:
        if args.hidden or not family_for(args.dynamics or "stochastic").phase_dynamics:
            raise InputError(
                f"With the regions {listing(data.regions, 8)}, the amplitude model needs "
                "hypotheses. Give them with --model or --models, or pick up to three --regions."
            )
        if args.table or args.null_test is not None:
            check_whole_fit(data, "--table" if args.table else "--null-test")
        full = bo.Network(possible_edges(data.regions, data.external), **_shared_options(args))
        result: bo.Comparison = bo.search(data, within=full, **running)
    else:
        networks = hypotheses.networks or _default_networks(data.regions, data.external, args)
        result = bo.compare(networks, data, **running)
    if args.null_test is not None:
        result.null_test(args.null_test, seed=args.seed)
    return result


def _with_inputs(args: Namespace, inputs: list[str]) -> Namespace:
    return Namespace(**vars(args) | {"modulated_by": inputs or None})


def _question(hypotheses: Hypotheses, args: Namespace) -> Question:
    def motifs(regions: list[str], external: list[str], inputs: list[str]) -> dict[str, bo.Network]:
        return _default_networks(regions, external, _with_inputs(args, inputs))

    ranked = {"--table": args.table, "--loo": args.loo, "--hidden": args.hidden}
    ranked |= {"--method": args.method != "laplace", "--varies-over": args.varies_over}
    return Question(
        args.modulated_by or [],
        read_covariates(args.participants, args.covariates)
        if args.participants
        else args.covariates,
        args.baseline,
        lambda inputs: _hypotheses(_with_inputs(args, inputs)).networks,
        None if hypotheses.data.get("sources") else motifs,
        _shared_options(_with_inputs(args, [])),
        tuple(flag for flag, given in ranked.items() if given),
    )


def _group(
    study: StudyFiles,
    sources: list[Source],
    hypotheses: Hypotheses,
    args: Namespace,
    **running: Any,
) -> Group:
    question, enrolment = _question(hypotheses, args), participants_of(study, None)
    enrolment.notes += hypotheses.notes
    options, own = hypotheses.data | {"events": sources[0].events}, {}
    if len(sources) > 1 and sources[0].events is not sources[1].events:  # a table for each file
        if len(study.subjects) < len(sources):
            raise InputError("--events takes one table for each subject, so give each one file.")
        tables = {source.file: source for source in sources}
        for name, (run,) in study.subjects.items():
            own[name] = vars(tables[run.signals])
    subjects = extracted(study, enrolment, options, args.own_peak, own_options=own)
    return answer(question, subjects, **running)


def _study_in(sources: list[Source], args: Namespace) -> StudyFiles | None:
    """None if there is just one recording."""
    choices = {key: getattr(args, key) for key in CHOICES}
    if len(sources) > 1:
        return study_files([source.file for source in sources], choices)
    if is_study(sources[0].signals):
        return study_files(sources[0].file, choices)
    for key in (key for key, choice in choices.items() if choice):
        raise InputError(f"--{key} chooses among the files of a BIDS dataset, or of a pattern.")
    return None


def _check_flags(args: Namespace, is_group: bool) -> None:
    if args.null_test is not None:
        check_count("--null-test", args.null_test, least=1)
        if is_group:
            raise InputError("--null-test is for one recording. Run it on a subject's own file.")
    if not is_group and (args.participants or args.covariates):
        raise InputError(
            "Covariates are for a group: give several files, and their table with --participants."
        )
    for key in (x for x in ("baseline", "own_peak", *GROUP_KINDS) if getattr(args, x)):
        if not is_group:
            raise InputError(f"--{key.replace('_', '-')} is for a group. Give several subjects.")


def _analyse(files: Sequence[Signals], args: Namespace) -> None:
    hypotheses = _hypotheses(args)
    sources = sources_of(files, args.events, args.peaks, hypotheses.data.get("events"))
    study = _study_in(sources, args)
    inputs = [*args.files, args.models, args.participants, study and study.participants]
    inputs += [x.events for x in sources if isinstance(x.events, str | Path)]
    inputs += [run.signals for runs in study.subjects.values() for run in runs] if study else []
    inputs += [hypotheses.data.get(key) for key in ("sources", "forward")]
    outputs = {kind: path for kind in KINDS if (path := getattr(args, kind)) is not None}
    _check_outputs(list(outputs.values()), inputs)
    if study and len(study.subjects) == 1:  # one subject's runs are one recording
        sources = [replace(sources[0], signals=study.signals(next(iter(study.subjects))))]
        study = None
    _check_flags(args, study is not None)
    # A sampler draws its own progress, unless it runs in a worker.
    own_bar = args.method in ("laplace", "em") or args.jobs > 1 or args.scheduler is not None
    result: bo.Comparison | Group
    with executor_for(args.jobs, args.scheduler) as executor:
        with working(own_bar):
            running = {key: getattr(args, key) for key in ("method", "loo", "seed", "cache")}
            running["executor"] = executor
            if study:
                result = _group(study, sources, hypotheses, args, **running)
            else:
                result = _one_recording(sources[0], hypotheses, args, **running)
        failure = check_arrows(result)
    deliver(result, outputs, failure, args.details)


def run_compare(args: Namespace) -> None:
    args.files = args.files or []
    _analyse(args.files, args)


def run_run(args: Namespace) -> None:
    run_study(args)


def run_inspect(args: Namespace) -> None:
    _check_outputs([args.report], [args.file])
    options = {key: getattr(args, key) for key in (*_DATA_FLAGS, *CHOICES) if hasattr(args, key)}
    if options["trials_at"] == []:
        options["trials_at"] = True
    look = bo.inspect(args.file, **options)
    try:
        show_inspection(look, args.details)
    finally:  # a closed pipe must not cost the page
        if args.report:
            look.report(args.report)
    if args.report:
        say_whole(f"Wrote {args.report}")


def _demo_study(args: Namespace) -> None:
    if args.report != DEMO_REPORT:
        raise InputError("The study's report goes into its own folder. Leave --report out.")
    say(TRUTH)
    with working(label="Simulating"):
        file = write_demo_study(
            Path(args.study).expanduser(), check_count("--seed", args.seed, most=2**32)
        )
    say(f"Wrote {file} and its recordings, which 'bayesosc run' now analyses")
    say("")
    run_study(Namespace(study=file, jobs=1, scheduler=None, details=args.details))


def run_demo(args: Namespace) -> None:
    if args.study is not None:
        _demo_study(args)
        return
    flags = "--band 4 8 --window 0 1 --no-orthogonalize --modulated-by memory"
    check_writable(args.report)
    say(
        "These signals are simulated, like the working-memory MEG of Penny et al. (2009): 30 "
        "control and 30 memory trials in which Occ drives MTL and IFG, more strongly with memory."
    )
    say("")
    settings = build_parser().parse_args(["compare", "-", *flags.split()])
    settings.report, settings.seed, settings.details = args.report, args.seed, args.details
    with working(show_bar=False):
        signals = bo.simulate.working_memory(seed=args.seed)
    _analyse([signals], settings)


def run_report(args: Namespace) -> None:
    _check_outputs([args.report], [args.result])
    with working(show_bar=False):
        bo.load(args.result).report(args.report)
    say_whole(f"Wrote {args.report}")
