"""Putting a result's sections in order, and writing the page."""

from typing import Any

import jinja2
import pandas as pd

from bayesosc._cores import one_thread
from bayesosc._errors import counted
from bayesosc._files import PathLike, check_writable, replacing
from bayesosc.data._phase_data import trials_of
from bayesosc.models._network import family_of, network_facts
from bayesosc.plot._sources import unit_of
from bayesosc.report import _fit_sections as about
from bayesosc.report._amplitude_sections import mixing_section, spectra_section
from bayesosc.report._arrow_section import (
    arrow_section,
    pair_section,
    with_status,
)
from bayesosc.report._data_sections import data_section, inspection_sections
from bayesosc.report._group_page import group_page
from bayesosc.report._methods import LIMITS, describe_data, methods
from bayesosc.report._parts import Section, folded
from bayesosc.report._ranking_parts import bars, network_table
from bayesosc.report._source_section import source_section
from bayesosc.report._tables import as_text
from bayesosc.report._wide_sections import strength_section, wide_methods
from bayesosc.results._comparison import Comparison, arrows_of, state_of
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._group import Group
from bayesosc.results._inspection import Inspection, overview_of
from bayesosc.results._result import Result
from bayesosc.results._search import Search
from bayesosc.results._source_map import map_in
from bayesosc.results._wide_search import WideSearch, is_fitted

_MOST_EDGES = 20  # all those of five regions


def _evidence_section(result: Comparison) -> Section:
    section = Section("Evidence")
    if len(result.fits) > 1:
        caption = "Dark bars are within 3 of the best: a gap of 3 means odds of about 20 to 1."
        section.parts.append(bars(result, caption))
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
        source_section(map_in(result), result.pairs),
        data_section(best.data),
        pair_section(result),
        arrow_section(result),
        _evidence_section(result),
        about.null_section(state_of(result).null or estimate_of(best).state.null),
        about.network_section(result, title + ("" if best.converged else " (did not converge)")),
        about.time_course_section(result),
        Section("Methods", [methods(result, arrows_of(result))]),
        *map(folded, [*details, Section("The compared networks", [network_table(result.fits)])]),
    ]
    return {"subtitle": describe_data(best.data), "sections": sections, "data": best.data}


def _wide_page(result: WideSearch) -> dict[str, Any]:
    sections = [data_section(result.data), pair_section(result), arrow_section(result)]
    sections.insert(0, source_section(map_in(result), result.pairs))
    sections.append(strength_section(result))
    if is_fitted(result):
        sections += [_evidence_section(result), about.null_section(state_of(result).null)]
    sections.append(wide_methods(result))
    return {"subtitle": describe_data(result.data), "sections": sections, "data": result.data}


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
    if not isinstance(result, Comparison | Group):
        raise TypeError(f"{type(result).__name__} has no report.")
    with one_thread():
        if isinstance(result, Group):
            page = group_page(result)
        else:
            page = (
                _wide_page(result) if isinstance(result, WideSearch) else _comparison_page(result)
            )
            page["simulated"] = trials_of(page.pop("data")).origin.source.startswith("simulated ")
    page = {"verdict": result.verdict, "warnings": result.warnings} | page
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
