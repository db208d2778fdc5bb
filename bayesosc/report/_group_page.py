"""The sections of a group's page."""

import math
from collections.abc import Sequence
from typing import Any

from bayesosc import plot
from bayesosc._errors import InputError, counted, listing
from bayesosc._notes import worded
from bayesosc.data._subjects import LEFT_OUT
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.models._edges import edge_label
from bayesosc.models._network import family_of, is_shifted
from bayesosc.plot._network import group_network
from bayesosc.plot._sources import unit_of
from bayesosc.report._arrow_section import arrow_section, pair_section, standing
from bayesosc.report._data_sections import data_section
from bayesosc.report._group_methods import REFERENCES, group_methods
from bayesosc.report._methods import methods
from bayesosc.report._parts import Listing, Section, folded, picture
from bayesosc.report._ranking_parts import bars, network_table
from bayesosc.report._source_section import source_section
from bayesosc.report._tables import TextTable, as_text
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
from bayesosc.results.pooling._effects import Effect, effect_table

_MOST_EFFECTS = 200  # rows
_MOST_PANELS = 9
_NOT_SOUGHT = "No pair is linked, so no change of a link was sought."


def _panels(effects: Sequence[Effect]) -> list[Effect]:
    """Every finding; and of an effect that has none, the edge that came closest."""
    ranked = sorted(effects, key=lambda x: (x.finding == "none", x.p))
    closest = {x.term: x for x in reversed(ranked)}
    return [x for x in ranked if x.finding != "none" or closest[x.term] is x][:_MOST_PANELS]


def _effect_rows(effects: Sequence[Effect]) -> TextTable:
    """Each row to the decimal place of its interval's second digit."""
    table = effect_table(effects).set_index(["edge", "effect"])
    widths = (table["upper"] - table["lower"]).clip(lower=1e-12)
    places = [max(1 - math.floor(math.log10(width)), 0) for width in widths]
    for name in ("change", "lower", "upper"):
        table[name] = [f"{x:z.{n}f}" for x, n in zip(table[name], places, strict=True)]
    return as_text(table)


def _unseen(effects: Sequence[Effect], unit: str) -> list[str]:
    """For each effect, how large it could be on the edges where none was found."""
    sizes: dict[Term, list[float]] = {}
    for x in (x for x in effects if x.finding == "none"):
        sizes.setdefault(x.term, []).append(x.faintest)
    return [
        f"No effect of {term.name} was found on {counted(len(own), 'edge')}, where a change of "
        f"about {' to '.join(f'{x:g}' for x in sorted({min(own), max(own)}))} {unit} would have "
        "counted."
        for term, own in sizes.items()
    ]


def _effect_sections(group: Group) -> list[Section]:
    pool, effects = pool_of(group), effects_in(group)[0]
    sought = [x for x in effects if x.edge in dict(pool.open_edges)]
    if not sought:
        return [Section("Effects", [_NOT_SOUGHT] * bool(effects))]
    pictures = [
        picture(plot.effect, group, (2.9, 3.0), "", edge=edge_label(x.edge), effect=x.term.name)
        for x in _panels(sought)
    ]
    dots = (
        "Each dot is a subject, and each bar the pooled mean of its dots with a 95 % interval. An "
        "effect with no finding is drawn for the edge where it came closest, so chance alone can "
        "take that bar off zero."
    )
    text = (
        f"Changes are of strength, in {pool.unit.rate}, with 95 % intervals. A finding must also "
        f"hold among all the {len(sought)} that were sought, and beyond what a change of the "
        "rhythms' loudness, noise or frequencies could explain."
    )
    found = [x for x in sought if x.finding != "none"]
    main = Section("Effects", [pictures, dots])
    if found:
        main.parts += [text, _effect_rows(found)]
    main.parts.append(" ".join(_unseen(sought, pool.unit.rate)))
    rest = counted(len(sought) - _MOST_EFFECTS, "row")
    more = f"Not listed: {rest}, which the result's effects have." * (len(sought) > _MOST_EFFECTS)
    every: list = [text, _effect_rows(sought[:_MOST_EFFECTS]), more]
    return [main, Section("Every effect that was sought", every, folded=True)]


def _subject_sections(group: Group) -> list[Section]:
    pooled, table = len(study_in(group).counted(group.quality.index)), group.quality
    section = Section("Subjects", [f"{counted(pooled, 'subject')} took part."], has_warnings=True)
    if group.failed:
        rows = [list(x) for x in group.failed.items()]
        section.parts.append(TextTable(["left out", "why"], rows, 2))
    else:
        section.parts = [f"{section.parts[0]} Nobody was left out."]
    filled = table.loc[:, (table.notna() & (table != "")).any()]
    return [section, Section("The table by subject", [as_text(filled)], folded=True)]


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
            "Evidence",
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
            folded=True,
        ),
        _group_network(study, fit),
    ]


def group_page(group: Group) -> dict[str, Any]:
    study, sections = study_in(group), [pair_section(group), *_subject_sections(group)]
    if not study.by_votes:
        sections[1:1] = _effect_sections(group)
        sections.append(Section("Methods", [group_methods(group), REFERENCES]))
    if study.recipe:
        again = "To repeat the study, save this beside its recordings and give it to bayesosc run."
        sections.append(Section("The study's file", [again, Listing(study.recipe)]))
    sections.append(folded(arrow_section(group)))
    if isinstance(group, GroupComparison):
        name, first = next(iter(group.subjects.items()))
        fits: list = [
            f"For each subject, with the figures of {name}: " + methods(first, []),
            "Networks were compared by random-effects selection (Stephan et al. 2009; Rigoux et "
            "al. 2014).",
            network_table({key: first.fits[key] for key in group.table.index}),
        ]
        sections += _ranking_sections(group, first.fits[group.best])
        sections += map(
            folded,
            [
                Section("The compared networks", fits),
                data_section(first.data, f"The data of {name}"),
            ],
        )
    if study.sources is not None:
        sections.insert(0, source_section(study.sources, group.pairs))
    left = f", with {len(group.failed)} more left out" if group.failed else ""
    subtitle = f"{counted(len(group.covariates), 'subject')}{left}: {listing(study.regions)}."
    warnings = worded(x for x in notes_of(group) if x.code != LEFT_OUT)  # those have a table
    page = {"subtitle": subtitle, "sections": sections, "simulated": study.simulated}
    return page | {"warnings": warnings}
