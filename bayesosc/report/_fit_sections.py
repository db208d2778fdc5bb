"""The sections about one fit: its network, parameters, dynamics and predictions."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesosc import plot
from bayesosc.dynamics._locking import find_locked_states, with_intervals
from bayesosc.dynamics._relative import has_relative_flow
from bayesosc.models._edges import edge_label
from bayesosc.models._network import family_of
from bayesosc.plot._network import is_labelled
from bayesosc.plot._sources import distinct_conditions, unit_of
from bayesosc.plot._time_course import draw_courses
from bayesosc.report._check_section import standing, with_status
from bayesosc.report._parts import Aside, Section, marked, picture
from bayesosc.report._tables import as_text
from bayesosc.results._checks import SHARED
from bayesosc.results._comparison import Comparison, arrows_of
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._null import NullTest
from bayesosc.results._posterior import reported_units
from bayesosc.results._time_course import change_evidence
from bayesosc.results._verdict import best_varying, joined

_MOST_PANELS = 6
_MOST_REGIONS_FOR_STATES = 6
_MOST_STATES = 8
_STRENGTH_AND_LAG = (
    "Strength is the most that a sender can change its target's frequency. It cannot be negative, "
    "so an interval that excludes zero is no finding. Lag is how far the target trails where the "
    "edge exerts no pull, and is no conduction delay. Brackets hold 95 % intervals."
)
_IF_WANING = (
    "If the rhythms wax and wane, as those of M/EEG do, take them from the amplitude model, with "
    "--dynamics amplitude --mixing."
)
_CHANGES = (
    "What one unit of each input changes. Report only the changes that the verdict names, since "
    "those passed the checks."
)


def _ranges(table: pd.DataFrame, name: str, digits: int, join: str = "_") -> list[str]:
    columns = table[[name, f"{name}{join}lower", f"{name}{join}upper"]]
    largest = np.abs(np.nan_to_num(columns.to_numpy(float))).max()
    if largest > 1e-9:  # rates per minute can be tiny, and must not round to zero
        digits = max(digits, 1 - int(np.floor(np.log10(largest))))
    return [
        f"{x:.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]"
        for x, low, high in columns.to_numpy()
    ]


def _estimates(fit: Fit, shown: Callable[[pd.DataFrame], pd.DataFrame]) -> list:
    """The edges' strengths and lags, and their changes. `shown` picks or adds to a table's rows."""
    if not fit.network.edges:
        return []
    unit, edges = unit_of(fit), fit.edges()
    if not fit.network.modulated_by:
        edges = edges.loc[edges.index[0][0]]
    columns: dict[str, list] = {
        f"strength ({unit.rate})": _ranges(edges, "strength", 3),
        "lag (rad)": _ranges(edges, "lag", 2),
        f"lag ({unit.lag})": _ranges(edges, f"lag_{unit.lag}", 1 + unit.slow),
    }
    parts = [as_text(shown(pd.DataFrame(columns, edges.index))), Aside(_STRENGTH_AND_LAG)]
    if "b" in estimate_of(fit).model.layout.variables:
        changes = fit.changes()
        weighed = "probability" in changes
        columns = {"probability of a change": changes["probability"].tolist()} if weighed else {}
        columns |= {
            f"change in strength ({unit.rate})": _ranges(changes, "strength_change", 3),
            "change in lag (rad)": _ranges(changes, "lag_change", 2),
        }
        if len(table := shown(pd.DataFrame(columns, changes.index))):
            parts += [as_text(table), Aside(_CHANGES)]
    return parts


def network_section(result: Comparison) -> Section:
    fit, arrows = result.fits[result.best], arrows_of(result)
    size = (6.5, 2.6 if len(fit.data.regions) + len(fit.network.hidden) == 2 else 4.8)
    caption = "Arrows point from driver to driven, and only solid ones are supported. "
    if is_labelled(len(fit.data.regions) + len(fit.network.hidden), len(fit.network.edges)):
        caption += "Labels give the posterior mean ± sd in this network."
    else:
        caption += "Wider ones are stronger."
    if fit.network.hidden:
        caption += " Grey regions were not recorded."
    if fit.network.varies_over:
        caption += " These are averages over time."
    if not fit.network.edges:
        caption = "In this network each region runs at its own pace."
    title = f"The best network: {result.best}" if len(result.fits) > 1 else "The network"
    section = Section(marked(title, fit.converged), [standing(fit.network.edges, arrows)])
    section.parts.append([picture(plot.network, result, size, caption)])
    section.parts += _estimates(fit, lambda table: with_status(table, arrows))
    return section


def strength_section(result: Comparison) -> Section:
    """Of the supported arrows alone, as far as the best network has them."""
    fit, arrows = result.fits[result.best], arrows_of(result)
    supported = [
        edge_label(x.edge)
        for x in arrows
        if x.status == "supported" and x.edge in fit.network.edges
    ]
    section = Section(marked("Strengths and lags", fit.converged))
    if supported:
        section.parts += _estimates(
            fit, lambda x: x[x.index.get_level_values("edge").isin(supported)]
        )
        wanes = family_of(fit.network).phase_dynamics and any(SHARED in x.checks for x in arrows)
        source = f"These are from the best network, '{result.best}'."
        section.parts.append(Aside(joined(source, _IF_WANING * wanes)))
    return section


def time_course_section(result: Comparison) -> Section:
    """Of the best network whose edges vary, whether or not it leads."""
    name, fit = best_varying(result.fits) or ("", None)
    if fit is None:
        return Section("Coupling over time")
    opening = (
        f"Each edge of '{name}', smoothed over about {fit.network.varies_over:g} "
        f"{fit.data.time_unit}, with its 95 % band. Where the band reaches zero, the edge may be "
        "silent. The log Bayes factor is for the edge changing at all, and above 3 is strong."
    )
    found, status = change_evidence(estimate_of(fit)), arrows_of(result)
    index = pd.Index(list(map(edge_label, found)), name="edge")
    table = pd.DataFrame({"log_bayes_factor": list(found.values())}, index)
    clearest = sorted(found, key=found.__getitem__, reverse=True)[:_MOST_PANELS]
    courses = fit.time_course()
    pictures = [picture(draw_courses, fit, (8.6, 2.3), "", table=courses, edge=x) for x in clearest]
    title = marked("Coupling over time", fit.converged)
    return Section(title, [opening, as_text(with_status(table, status)), pictures])


def parameter_section(fit: Fit) -> Section:
    summary = fit.summary()
    kinds = summary.index.str.partition("[").get_level_values(0)
    table = summary.assign(unit=kinds.map(reported_units(estimate_of(fit).model)).fillna(""))[
        ~kinds.isin(["strength", "lag", "mixing", "shared_background"])
    ]
    meanings = {
        "a": "a is a Fourier coefficient of an edge",
        "b": "b is its change per unit of an input",
        "observation_sd": "observation_sd is the error of a measured phase",
        "diffusion": "diffusion is how fast a phase drifts at random",
        "wander": "wander is how much of a region's earlier change of pace carries on",
        "damping": "damping is half the width of a rhythm's spectral peak",
        "power": "power and background are the shares of a recording's power that its own rhythm "
        "and its background would have alone",
        "power_change": "a change with the unit log multiplies by its exponential",
        "pass_through": "pass_through is the part of a source that an edge copies directly",
    }
    legend = "; ".join(text for name, text in meanings.items() if name in kinds)
    return Section(
        "Parameters",
        [f"Posterior means, sds and central 95 % intervals. Here {legend}.", as_text(table)],
    )


def _locked_states(fit: Fit) -> list:
    table, unit, found = estimate_of(fit).model.table, unit_of(fit), {}
    notes: dict[str, None] = {}
    for condition in distinct_conditions(fit)[:4]:
        slots = estimate_of(fit).slots(condition, 400)
        states = find_locked_states(table, slots.mean(axis=0))
        notes |= {
            (f"{condition}: " if condition else "") + note: None for note in states.attrs["notes"]
        }
        if len(states) and not states["stable"].any():
            notes[(f"{condition}: " if condition else "") + "No locked state is stable."] = None
        states = with_intervals(table, states, slots, 0.95, unit).query("stable").head(_MOST_STATES)
        for index in states.index:
            row, state = {}, states.loc[[index]]
            for name, column in zip(table.regions[1:], states.columns, strict=False):
                row[f"{name} (rad)"] = _ranges(state, column, 2, " ")[0]
                lags = _ranges(state, f"{column} {unit.lag}", 2 * unit.slow, " ")
                row[f"{name} ({unit.lag})"] = lags[0]
            row["zero_lag"] = state["zero_lag"].iloc[0]
            row[f"time to lock ({unit.time})"] = state["time_to_lock"].iloc[0]
            row["probability_stable"] = state["probability_stable"].iloc[0]
            found[condition or "all", index + 1] = row
    parts: list = list(notes)
    if found:
        parts += [
            f"Stable locked states, as each region's phase minus that of {table.regions[0]}. The "
            "time to lock is that in which a small disturbance shrinks by a factor e.",
            as_text(
                pd.DataFrame.from_dict(found, orient="index").rename_axis(["condition", "state"])
            ),
        ]
    return parts


def dynamics_section(fit: Fit) -> Section:
    table, section, pictures = estimate_of(fit).model.table, Section("Dynamics"), []
    for edge in table.edges[:_MOST_PANELS]:
        if (table.n == table.m)[table.waves_of(edge)].all():
            caption = f"Interaction function of {edge_label(edge)}, with its 95 % band."
            pictures.append(picture(plot.interaction, fit, (4.3, 2.9), caption, edge=edge))
        else:
            caption = (
                f"Coupling surface of {edge_label(edge)}. Dots mark where the 95 % interval "
                "includes zero."
            )
            pictures.append(picture(plot.surface, fit, (4.3, 3.4), caption, edge=edge))
    if pictures:
        opening = "These are the dynamics of the network as fitted, whatever its edges' status."
        section.parts += [opening, pictures]
    if table.edges and has_relative_flow(table):
        if len(table.regions) <= 3:
            size = (4.3, 4.3 if len(table.regions) == 3 else 3.0)
            section.parts.append(
                [
                    picture(
                        plot.flow,
                        fit,
                        size,
                        "Flow of the phase differences" + (f": {name}." if name else "."),
                        condition=name,
                    )
                    for name in distinct_conditions(fit)[:4]
                ]
            )
        if len(table.regions) <= _MOST_REGIONS_FOR_STATES:
            section.parts += _locked_states(fit)
    return section


def prediction_section(fit: Fit) -> Section:
    model, stochastic = estimate_of(fit).model, fit.network.dynamics == "stochastic"
    regions = [name for name in fit.data.regions if name not in fit.data.external][:_MOST_PANELS]
    trial = int(np.isfinite(model.observed).any(axis=(1, 2)).argmax())
    ahead = "from the samples before it" if stochastic else "from its trial's start"
    section = Section(
        "Predicted against observed phases",
        [
            f"Each fitted sample against its prediction {ahead}, both less the advance of a steady "
            "rhythm. Points follow the diagonal as far as the network explains them, and scatter "
            "about it by noise.",
            [picture(plot.forecasts, fit, (2.8, 2.9), "", region=name) for name in regions],
            f"Trial {trial} (counting from 0), predicted from its first sample alone:",
            [
                picture(plot.fitted, fit, (8.6, 1.9), "", trial=trial, region=name)
                for name in regions[:3]
            ],
        ],
    )
    pairs: list = list({frozenset(edge): edge for edge in model.table.edges}.values())[:2] or [
        tuple(fit.data.regions[:2])
    ]
    checks = [pair for pair in pairs if len(pair) == 2 and has_relative_flow(model.table)]
    singles = regions[:2] if len(model.observed) > 1 else []
    if checks or singles:
        section.parts += [
            "Observed phase locking between regions (PLV) and consistency over trials (ITPC), "
            "against data simulated from the fit. A curve that leaves its band shows what the "
            "network misses; high ITPC that it misses points to an evoked response.",
            [
                picture(plot.predictive, fit, (4.3, 2.7), "", regions=names)
                for names in (*checks, *singles)
            ],
        ]
    return section


def null_section(test: NullTest | None) -> Section:
    if test is None:
        return Section("Null test")
    text = (
        f"The analysis was repeated on {len(test.null)} surrogate data sets ({test.surrogates}), "
        "which keep each region's own rhythm but no interaction. The observed log Bayes factor for "
        f"coupling is {test.observed:.1f}, and the largest of the surrogates' is "
        f"{test.null.max():.1f} (p = {test.p_value:.2g}). This tests for coupling, and not for "
        "its direction."
    )
    if test.unconverged:
        text += f" In {test.unconverged} of them a fit did not converge."
    return Section("Null test", [text, [picture(plot.null_test, test, (6.5, 2.7), "")]])
