"""The sections of a group's page."""

from collections.abc import Sequence

from bayesosc import plot
from bayesosc._errors import InputError, counted
from bayesosc._notes import worded
from bayesosc.data._subjects import LEFT_OUT
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.models._edges import edge_label
from bayesosc.models._network import family_of, is_shifted
from bayesosc.plot._network import group_network
from bayesosc.plot._sources import unit_of
from bayesosc.report._check_section import check_section, standing
from bayesosc.report._data_sections import data_section
from bayesosc.report._finding_sections import finding_section, open_section
from bayesosc.report._group_methods import group_methods
from bayesosc.report._methods import fitting, methods_section, named
from bayesosc.report._parts import Aside, Listing, Page, Section, marked, picture, warning_section
from bayesosc.report._ranking_parts import bars, network_table
from bayesosc.report._source_section import source_section
from bayesosc.report._tables import TextTable, as_text, effect_rows
from bayesosc.results._fit import Fit
from bayesosc.results._group import (
    Group,
    effects_in,
    group_findings,
    pool_of,
    study_in,
    summarise_draws,
)
from bayesosc.results._group_comparison import GroupComparison, coupling_draws
from bayesosc.results._result import notes_of
from bayesosc.results.pooling._design import Term
from bayesosc.results.pooling._effects import Effect

_MOST_EFFECTS = 200  # rows
_MOST_PANELS, _PANELS_IN_A_ROW = 9, 3
_EVERY_EFFECT = "Every effect that was sought"
_NOT_SOUGHT = "No pair is linked, so no change of a link was sought."


def _panels(effects: Sequence[Effect]) -> list[Effect]:
    """The findings. The first row is filled up with effects that have none, at their closest."""
    ranked = sorted(effects, key=lambda x: (x.finding == "none", x.p))
    closest = {x.term: x for x in reversed(ranked)}
    n_found = sum(x.finding != "none" for x in ranked)
    drawn = [x for x in ranked if x.finding != "none" or closest[x.term] is x]
    return drawn[: min(max(n_found, _PANELS_IN_A_ROW), _MOST_PANELS)]


def _unseen(effects: Sequence[Effect], unit: str) -> list[TextTable]:
    """For each effect, how large it could be on the edges where none was found."""
    sizes: dict[Term, list[float]] = {}
    for x in (x for x in effects if x.finding == "none"):
        sizes.setdefault(x.term, []).append(x.faintest)
    rows = [
        [
            *term,
            counted(len(own), "edge"),
            " to ".join(f"{x:g}" for x in sorted({min(own), max(own)})),
        ]
        for term, own in sizes.items()
    ]
    headings = ["effect", "contrast", "not found on", f"a change that would have counted ({unit})"]
    return [TextTable(headings, rows, 3)] if rows else []


def _effect_sections(group: Group) -> tuple[Section, Section]:
    """Those that were found, and all that were sought."""
    pool, effects = pool_of(group), effects_in(group)[0]
    sought = [x for x in effects if x.edge in dict(pool.open_edges)]
    if not sought:
        return Section("Effects", [_NOT_SOUGHT] * bool(effects)), Section(_EVERY_EFFECT)
    pictures = [
        picture(plot.effect, group, (2.9, 3.0), "", edge=edge_label(x.edge), effect=x.term.name)
        for x in _panels(sought)
    ]
    dots = (
        "Each dot is a subject, and each bar the pooled mean of its dots with a 95 % interval. An "
        "effect with no finding is drawn for the edge where it came closest, so chance alone can "
        "take that bar off zero. Where a size below draws on Granger causality too, it can differ "
        "from what the dots suggest."
    )
    text = (
        f"Changes are of strength, in {pool.unit.rate}, with 95 % intervals. A finding must also "
        f"hold among all the {len(sought)} that were sought, and beyond what a change of the "
        "rhythms' loudness, noise or frequencies could explain."
    )
    found = [x for x in sought if x.finding != "none"]
    main = Section("Effects", [pictures, Aside(dots)])
    if found:
        main.parts += [effect_rows(found), Aside(text)]
    main.parts += _unseen(sought, pool.unit.rate)
    rest = counted(len(sought) - _MOST_EFFECTS, "row")
    more = f"Not listed: {rest}, which the result's effects have." * (len(sought) > _MOST_EFFECTS)
    every: list = [text, effect_rows(sought[:_MOST_EFFECTS], omit=["contrast"]), more]
    return main, Section(_EVERY_EFFECT, every)


def _subject_sections(group: Group) -> tuple[Section, Section]:
    """Who took part, and the table by subject."""
    table = group.quality
    took_part = f"{counted(len(study_in(group).counted(table.index)), 'subject')} took part."
    section = Section("Subjects", [took_part + " Nobody was left out." * (not group.failed)])
    if group.failed:
        rows = [list(x) for x in group.failed.items()]
        section.parts.append(TextTable(["left out", "why"], rows, 2))
    filled = table.loc[:, (table.notna() & (table != "")).any()]
    return section, Section("The table by subject", [as_text(filled)])


def _group_network(study: GroupComparison, fit: Fit) -> Section:
    title = f"The group's network: {study.best}"
    if not study.table.loc[study.best, "converged"]:
        title += " (did not converge in every subject)"
    section = Section(title, [standing(fit.network.edges, group_findings(study).arrows)])
    size = (4.3, 2.4 if len(fit.data.regions) + len(fit.network.hidden) == 2 else 3.8)
    systems: dict[str, PhaseSystem | None] = {"The group's arrows.": None}
    estimates: list = []
    has_system = family_of(fit.network).phase_dynamics and not is_shifted(fit.network)
    try:
        if fit.network.edges:
            table = summarise_draws(coupling_draws(study, study.best)[study.best], 0.95)
            estimates = [
                f"Coefficients in {unit_of(fit).rate} from the hierarchical model: the group's "
                "mean, the effect of each covariate, and the spread between subjects. A row that "
                "excludes zero is no finding unless the sections above say so.",
                as_text(table.rename(columns={"probability": "probability > 0"})),
            ]
        if fit.network.edges and has_system:
            systems = {
                f"The group's mean, with {name or 'no input'}.": study.system(condition=name)
                for name in (None, *fit.network.modulated_by[:3])
            }
    except InputError as error:
        estimates = [str(error)]
    pictures = [picture(group_network, study, size, text, system=x) for text, x in systems.items()]
    section.parts += [pictures, *estimates]
    return section


def _ranking_sections(study: GroupComparison, fit: Fit) -> list[Section]:
    evidence = study.evidence[study.table.index]
    behind = evidence.sub(evidence.max(axis=1), axis=0).map("{:z.1f}".format)
    by_subject = as_text(behind)
    size = (min(3 + 0.45 * len(study.table), 8.6), 1.9 + 0.2 * len(evidence))
    return [
        Section(
            marked("The ranking of networks", study.table["converged"].all()),
            [
                "Random-effects selection lets subjects differ in their networks. Frequency is the "
                "expected share of subjects, and exceedance the probability of being the most "
                "frequent. The protected form allows that all may be equally frequent, which has "
                f"probability {study.omnibus_risk:.2g}.",
                as_text(study.table),
                bars(
                    study,
                    "Summed evidence assumes one network for all, so one subject can decide it.",
                ),
            ],
        ),
        Section(
            "Each subject's evidence",
            [
                [picture(plot.subjects, study, size, "")],
                "Log Bayes factors against each subject's best network:",
                TextTable(["subject", *behind.columns], by_subject.rows, 1),
            ],
        ),
        _group_network(study, fit),
    ]


def _ranking_methods(group: GroupComparison) -> list[str]:
    name, first = next(iter(group.subjects.items()))
    return [
        f"Whole networks were also fitted to each subject; the settings that follow are {name}'s.",
        *fitting(first),
        "They were ranked over the group by random-effects selection (Stephan et al. 2009; Rigoux "
        "et al. 2014).",
    ]


def group_page(group: Group) -> Page:
    study = study_in(group)
    effects, sought = (Section(""), Section("")) if study.by_votes else _effect_sections(group)
    subjects, by_subject = _subject_sections(group)
    methods = list(study.steps) if study.by_votes else group_methods(group)
    folded = [check_section(group), sought, by_subject]
    if isinstance(group, GroupComparison):
        name, first = next(iter(group.subjects.items()))
        methods += _ranking_methods(group)
        networks = network_table({key: first.fits[key] for key in group.table.index})
        folded[:0] = _ranking_sections(group, first.fits[group.best])
        folded += [Section("The compared networks", [networks])]
        folded += [data_section(first.data, f"The data of {name}")]
    if study.recipe:
        again = "To repeat the study, save this beside its recordings and give it to bayesosc run."
        folded.append(Section("The study's file", [again, Listing(study.recipe)]))
    sections = [
        finding_section(group),
        effects,
        open_section(group),
        warning_section(worded(x for x in notes_of(group) if x.code != LEFT_OUT)),  # in a table
        source_section(study.sources),
        subjects,
        methods_section(methods),
    ]
    left = f", with {len(group.failed)} more left out" if group.failed else ""
    subtitle = f"{counted(len(group.covariates), 'subject')}{left}: {named(study.regions)}."
    return Page(subtitle, study.simulated, group.verdict, study.regions, sections, folded)
