"""The sections of a group's page."""

from typing import Any

from bayesosc import plot
from bayesosc._errors import InputError, counted, listing
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.models._edges import edge_label
from bayesosc.models._network import family_of, is_shifted
from bayesosc.plot._network import group_network
from bayesosc.plot._sources import unit_of
from bayesosc.report._arrow_section import arrow_section, pair_section, standing
from bayesosc.report._data_sections import data_section
from bayesosc.report._methods import methods
from bayesosc.report._parts import Section, folded, picture
from bayesosc.report._ranking_parts import bars, network_table
from bayesosc.report._source_section import source_section
from bayesosc.report._tables import TextTable, as_text
from bayesosc.results._fit import Fit
from bayesosc.results._group import Group, pool_of, study_in, summarise_draws
from bayesosc.results._group_comparison import GroupComparison, coupling_draws
from bayesosc.results.pooling._effects import ERROR_RATE

_MOST_EFFECTS = 30  # rows


def _effect_section(group: Group) -> Section:
    pool, table = pool_of(group), group.effects
    sought = table[table["edge"].isin([edge_label(edge) for edge, _ in pool.open_edges])]
    if sought.empty:
        return Section("Effects")
    shown = sought.sort_values("finding", key=lambda x: x == "none", kind="stable")[:_MOST_EFFECTS]
    text = (
        f"Each change of strength, in {pool.unit.rate}, with its 95 % interval. A finding must "
        "also hold among all those that were sought, and beyond what a change of the rhythms' "
        "loudness, noise or frequencies could explain."
    )
    rest = len(sought) - len(shown)
    more = f"Not listed: {counted(rest, 'row')}, which the result's effects have." if rest else ""
    return Section("Effects", [text, as_text(shown.set_index(["edge", "effect"])), more])


def _pooling_methods(group: Group) -> str:
    pool = pool_of(group)
    return (
        f"Each pair of regions was tested in each of {counted(len(pool.subjects), 'subject')}, by "
        "random signs on its imaginary cross-spectrum and, for signals, by time-reversed Granger "
        "causality (Haufe et al. 2013), with and without the recording's own lags. The scores were "
        "pooled by a hierarchical Gaussian model with an unknown spread between subjects. "
        f"Strengths came from the {pool.family} model of each pair, and their changes were pooled "
        "in the same way (Friston et al. 2016), beside those of the Granger causality. The chance "
        f"of any false effect was held at {100 * ERROR_RATE:g} % by a weighted Bonferroni "
        "correction."
    )


def _group_network(study: GroupComparison, fit: Fit) -> Section:
    title = f"The group's network: {study.best}"
    if not study.table.loc[study.best, "converged"]:
        title += " (did not converge in every subject)"
    section = Section(title, [standing(fit.network.edges, pool_of(study).arrows)])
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
    study, about = study_in(group), Section("Methods", [_pooling_methods(group)])
    sections = [pair_section(group), _effect_section(group), folded(arrow_section(group))]
    if isinstance(group, GroupComparison):
        name, first = next(iter(group.subjects.items()))
        sections.insert(0, data_section(first.data, f"The data of {name}"))
        sections += _ranking_sections(group, first.fits[group.best])
        about.parts += [
            f"For each subject, with the figures of {name}: " + methods(first, []),
            "Networks were compared by random-effects selection (Stephan et al. 2009; Rigoux et "
            "al. 2014).",
            network_table({key: first.fits[key] for key in group.table.index}),
        ]
    if study.sources is not None:
        sections.insert(0, source_section(study.sources, group.pairs))
        about.parts.insert(0, study.sources.method)
    subtitle = f"{counted(len(group.covariates), 'subject')}: {listing(study.regions)}."
    return {"subtitle": subtitle, "sections": [*sections, about], "simulated": study.simulated}
