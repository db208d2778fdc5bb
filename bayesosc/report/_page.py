"""Putting a result's sections in order, and writing the page."""

from typing import Any

import jinja2
import pandas as pd

from bayesosc import plot
from bayesosc._cores import one_thread
from bayesosc._errors import InputError, counted, listing
from bayesosc._files import PathLike, check_writable, replacing
from bayesosc.data._phase_data import trials_of
from bayesosc.dynamics._system import PhaseSystem
from bayesosc.models._network import family_of, is_shifted, network_facts
from bayesosc.plot._network import group_network
from bayesosc.plot._sources import unit_of
from bayesosc.report import _fit_sections as about
from bayesosc.report._amplitude_sections import mixing_section, spectra_section
from bayesosc.report._arrow_section import (
    arrow_section,
    group_arrow_section,
    pair_section,
    standing,
    with_status,
)
from bayesosc.report._data_sections import data_section, inspection_sections
from bayesosc.report._methods import LIMITS, describe_data, methods
from bayesosc.report._parts import Section, folded, picture
from bayesosc.report._tables import TextTable, as_text
from bayesosc.report._wide_sections import strength_section, wide_methods
from bayesosc.results._comparison import Comparison, arrows_of, state_of
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._group import GroupComparison, group_arrows
from bayesosc.results._inspection import Inspection, overview_of
from bayesosc.results._result import Result
from bayesosc.results._search import Search
from bayesosc.results._wide_search import WideSearch, is_fitted

_MOST_EDGES = 20  # all those of five regions


def _bars(result: Comparison | GroupComparison, caption: str) -> list:
    return [picture(plot.evidence, result, (7, 1.2 + 0.3 * min(len(result.table), 16)), caption)]


def _networks(fits: dict[str, Fit]) -> TextTable:
    facts = pd.DataFrame([network_facts(fit.network) for fit in fits.values()], list(fits)).fillna(
        "–"
    )
    text = as_text(facts.rename_axis("network"))
    return TextTable(text.headings, text.rows, len(text.headings))


def _evidence_section(result: Comparison) -> Section:
    section = Section("Evidence")
    if len(result.fits) > 1:
        caption = "Dark bars are within 3 of the best: a gap of 3 means odds of about 20 to 1."
        section.parts.append(_bars(result, caption))
    text = (
        "The free energy approximates the log evidence: how well a network explains the data, "
        "less a penalty for its complexity. It ranks the networks, and does not by itself "
        "establish an arrow."
    )
    if state_of(result).loo:
        text += " LOO elpd is how well it predicts data that were left out; higher is better."
    section.parts += [text, as_text(result.table)]
    diagnostics = pd.DataFrame(
        [fit.diagnostics for fit in result.fits.values()], result.table.index, dtype=float
    )
    if not diagnostics.empty:
        section.parts += ["The sampler's diagnostics:", as_text(diagnostics)]
    if isinstance(result, Search) and not isinstance(result, WideSearch):
        edges = result.edges.sort_values("probability", ascending=False, kind="stable")
        how = "all" if result.exhaustive else "a greedy search through"
        section.parts += [
            f"The networks above were refitted after {how} {result.n_structures:,} structures had "
            "been scored by Bayesian model reduction. Over those structures, each edge's "
            f"probability and averaged strength in {unit_of(result).rate}, before the checks:",
            as_text(with_status(edges.head(_MOST_EDGES), arrows_of(result))),
        ]
        if len(edges) > _MOST_EDGES:
            rest = counted(len(edges) - _MOST_EDGES, "edge")
            section.parts.append(f"Not listed: {rest}, none of them more probable.")
    return section


def _comparison_page(result: Comparison) -> dict[str, Any]:
    best = result.fits[result.best]
    title = f"The best network: {result.best}" if len(result.fits) > 1 else "The network"
    family, details = family_of(best.network), [about.parameter_section(best)]
    if family.spectra:
        details = [mixing_section(best), spectra_section(best), *details]
    if family.phase_dynamics:
        details += [about.dynamics_section(best), about.prediction_section(best)]
    sections = [
        data_section(best.data),
        pair_section(result),
        arrow_section(result),
        _evidence_section(result),
        about.null_section(state_of(result).null or estimate_of(best).state.null),
        about.network_section(result, title + ("" if best.converged else " (did not converge)")),
        about.time_course_section(result),
        Section("Methods", [methods(result, arrows_of(result))]),
        *map(folded, [*details, Section("The compared networks", [_networks(result.fits)])]),
    ]
    return {"subtitle": describe_data(best.data), "sections": sections, "data": best.data}


def _wide_page(result: WideSearch) -> dict[str, Any]:
    sections = [data_section(result.data), pair_section(result), arrow_section(result)]
    sections.append(strength_section(result))
    if is_fitted(result):
        sections += [_evidence_section(result), about.null_section(state_of(result).null)]
    sections.append(wide_methods(result))
    return {"subtitle": describe_data(result.data), "sections": sections, "data": result.data}


def _group_network(study: GroupComparison, fit: Fit) -> Section:
    title = f"The group's network: {study.best}"
    if not study.table.loc[study.best, "converged"]:
        title += " (did not converge in every subject)"
    section = Section(title, [standing(fit.network.edges, group_arrows(study))])
    size = (4.3, 2.4 if len(fit.data.regions) + len(fit.network.hidden) == 2 else 3.8)
    systems: dict[str, PhaseSystem | None] = {"The group's arrows.": None}
    estimates: list = []
    has_system = family_of(fit.network).phase_dynamics and not is_shifted(fit.network)
    try:
        if fit.network.edges:
            estimates = [
                f"Coefficients in {unit_of(fit).rate} from the hierarchical model: the group's "
                "mean, the effect of each covariate, and the spread between subjects.",
                as_text(study.coupling().rename(columns={"probability": "probability > 0"})),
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


def _group_page(study: GroupComparison) -> dict[str, Any]:
    name, first = next(iter(study.subjects.items()))
    fit, evidence = first.fits[study.best], study.evidence[study.table.index]
    behind = evidence.sub(evidence.max(axis=1), axis=0).map("{:z.1f}".format)
    by_subject = as_text(behind)
    size = (min(3 + 0.45 * len(study.table), 8.6), 1.9 + 0.2 * len(evidence))
    checked = [arrow for result in study.subjects.values() for arrow in arrows_of(result)]
    sections = [
        data_section(fit.data, f"The data of {name}"),
        pair_section(study),
        group_arrow_section(study),
        Section(
            "Evidence",
            [
                "Random-effects selection lets subjects differ in their networks. Frequency is the "
                "expected share of subjects, and exceedance the probability of being the most "
                "frequent. The protected form allows that all may be equally frequent, which has "
                f"probability {study.omnibus_risk:.2g}.",
                as_text(study.table),
                _bars(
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
        Section(
            "Methods",
            [
                f"For each subject, with the figures of {name}: " + methods(first, checked),
                "Networks were compared by random-effects selection (Stephan et al. 2009; Rigoux "
                "et al. 2014), and coefficients by a hierarchical Gaussian model on the subjects' "
                "posteriors (Friston et al. 2016). Each arrow was pooled by the same selection, "
                "on the evidence that each subject's checks left for it.",
                _networks({key: first.fits[key] for key in study.table.index}),
            ],
        ),
    ]
    subtitle = f"{counted(len(study.subjects), 'subject')}: {listing(fit.data.regions)}."
    return {"subtitle": subtitle, "sections": sections, "data": fit.data}


def write_report(result: Result, path: PathLike) -> None:
    check_writable(path)
    if isinstance(result, Fit):
        result = Comparison(
            {
                network_facts(result.network)["edges"]
                if result.network.edges
                else "uncoupled": result
            }
        )
    if not isinstance(result, Comparison | GroupComparison):
        raise TypeError(f"{type(result).__name__} has no report.")
    with one_thread():
        if isinstance(result, GroupComparison):
            page = _group_page(result)
        else:
            page = (
                _wide_page(result) if isinstance(result, WideSearch) else _comparison_page(result)
            )
    simulated = trials_of(page.pop("data")).origin.source.startswith("simulated ")
    page |= {"verdict": result.verdict, "warnings": result.warnings, "simulated": simulated}
    _write(path, title="Which rhythm drives which?", limits=LIMITS, **page)


def write_inspection(look: Inspection, path: PathLike) -> None:
    check_writable(path)
    overview = overview_of(look)
    _write(
        path,
        title="A first look",
        subtitle=overview.source or "Signals",
        simulated=overview.source.startswith("simulated "),
        verdict=look.verdict,
        command=look.command,
        warnings=look.warnings,
        sections=inspection_sections(look),
    )


def _write(path: PathLike, **page: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesosc.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("page.html").render(**page)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")
