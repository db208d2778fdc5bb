"""Putting a result's sections in order, and writing the page."""

from dataclasses import replace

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
from bayesosc.report._check_section import check_section, with_status
from bayesosc.report._data_sections import data_section, inspection_sections
from bayesosc.report._edge_names import edge_finder
from bayesosc.report._finding_sections import finding_section, open_section
from bayesosc.report._group_page import group_page
from bayesosc.report._methods import checks, describe_data, fitting, methods_section
from bayesosc.report._parts import Listing, Page, Section, marked, warning_section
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


def _ranking_section(result: Comparison) -> Section:
    section = Section(marked("The ranking of networks", result.table["converged"].all()))
    if len(result.fits) > 1:
        caption = "Dark bars are within 3 of the best: a gap of 3 means odds of about 20 to 1."
        section.parts.append(bars(result, caption))
    text = (
        "The free energy approximates the log evidence: how well a network explains the data, "
        "less a penalty for its complexity. The ranking is no finding: a network can lead with an "
        "edge that only soaks up what they all miss."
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


def _page(
    result: Comparison, estimates: list[Section], methods: Section, folded: list[Section]
) -> Page:
    sections = [
        finding_section(result),
        *estimates,
        open_section(result),
        warning_section(result.warnings),
        source_section(map_in(result)),
        data_section(result.data),
        methods,
    ]
    fits = result.fits.values() if is_fitted(result) else ()
    regions = [*result.data.regions, *(name for fit in fits for name in fit.network.hidden)]
    simulated = trials_of(result.data).origin.source.startswith("simulated ")
    return Page(describe_data(result.data), simulated, result.verdict, regions, sections, folded)


def _comparison_page(result: Comparison) -> Page:
    best = result.fits[result.best]
    family, details = family_of(best.network), [about.parameter_section(best)]
    if family.spectra:
        details = [mixing_section(best), spectra_section(best), *details]
    if family.phase_dynamics:
        details += [about.dynamics_section(best), about.prediction_section(best)]
    folded = [
        _ranking_section(result),
        check_section(result),
        about.null_section(state_of(result).null or estimate_of(best).state.null),
        about.network_section(result),
        *(replace(x, title=marked(x.title, best.converged)) for x in details),
        Section("The compared networks", [network_table(result.fits)]),
    ]
    steps = trials_of(best.data).origin.steps
    methods = methods_section([*steps, *fitting(result), *checks(arrows_of(result))])
    estimates = [about.strength_section(result), about.time_course_section(result)]
    return _page(result, estimates, methods, folded)


def _wide_page(result: WideSearch) -> Page:
    folded = [check_section(result)]
    if is_fitted(result):
        folded = [_ranking_section(result), *folded, about.null_section(state_of(result).null)]
    return _page(result, [strength_section(result)], wide_methods(result), folded)


def write_report(result: Result, path: PathLike) -> None:
    check_writable(path)
    if isinstance(result, Fit):
        name = network_facts(result.network)["edges"] if result.network.edges else "uncoupled"
        result = Comparison({name: result})
    with one_thread():
        if isinstance(result, Group):
            page = group_page(result)
        elif isinstance(result, WideSearch):
            page = _wide_page(result)
        elif isinstance(result, Comparison):
            page = _comparison_page(result)
        else:
            raise TypeError(f"{type(result).__name__} has no report.")
    _write(page, path)


def write_inspection(look: Inspection, path: PathLike) -> None:
    check_writable(path)
    source = overview_of(look).source
    sections = [
        Section("To ask which drives which", [Listing(look.command)] if look.command else []),
        warning_section(look.warnings),
        *inspection_sections(look),
    ]
    simulated = source.startswith("simulated ")
    page = Page(source or "Signals", simulated, look.verdict, [], sections, title="A first look")
    _write(page, path)


def _write(page: Page, path: PathLike) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesosc.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("page.html").render(page=page, pieces=edge_finder(page.regions))
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")
