"""What the page of a search of many regions says of strengths and of its method."""

from bayesosc._errors import counted
from bayesosc.data._phase_data import trials_of
from bayesosc.models._edges import edge_label
from bayesosc.report._methods import checks, methods_section
from bayesosc.report._parts import Aside, Section
from bayesosc.report._tables import as_text
from bayesosc.results._checks import OWN_RHYTHM
from bayesosc.results._comparison import arrows_of
from bayesosc.results._wide_search import WideSearch, deferred_of, screened_edges

_MOST_LISTED = 30


def strength_section(result: WideSearch) -> Section:
    supported = [edge_label(x.edge) for x in arrows_of(result) if x.status == "supported"]
    section = Section("Strengths")
    if supported:
        table = screened_edges(result).loc[supported].sort_values("strength", ascending=False)
        which = f"the {_MOST_LISTED} strongest" if len(table) > _MOST_LISTED else "the"
        section.parts += [
            as_text(table.head(_MOST_LISTED).filter(like="strength")),
            Aside(
                f"Strength is the most that a sender can change its target's frequency. These are "
                f"of {which} supported arrows, in {trials_of(result.data).unit.rate}, from the "
                "phase model of each one's neighbourhood. For intervals, fit those regions on "
                "their own."
            ),
        ]
    return section


def wide_methods(result: WideSearch) -> Section:
    arrows, trials = arrows_of(result), trials_of(result.data)
    pairs = {frozenset(x.edge) for x in arrows if OWN_RHYTHM in x.checks or x.doubt == "failed"}
    sentences = [
        *trials.origin.steps,
        "The signals were unmixed by orthogonalising their innovations symmetrically "
        "(Pascual-Marqui et al. 2017), so each region stands for the source that is closest to it."
        if trials.amplitudes is not None
        else "",
        f"Each of {len(arrows):,} edges was screened by the Bayes factor for adding its source's "
        "past to a linear forecast of its target from the regions that forecast it best.",
        f"The {counted(len(pairs), 'pair')} of regions with an edge that stood out were fitted as "
        "weakly coupled phase oscillators (Penny et al. 2009) by variational Laplace (Friston et "
        f"al. 2007; seed {deferred_of(result).seed}): alone, and beside a third region where one "
        "could overturn the finding."
        if pairs
        else "No edge stood out, so none was fitted.",
        *checks(arrows),
        "To allow for the many pairs, an edge's Bayes factor in the screen had to exceed both "
        "their number and 400.",
    ]
    return methods_section(sentences)
