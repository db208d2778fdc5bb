"""The methods paragraph, from the settings that were really used."""

from collections.abc import Iterable, Sequence

from bayesosc._errors import counted, listing
from bayesosc._version import __version__
from bayesosc.data._phase_data import PhaseData, trials_of
from bayesosc.models._network import family_of
from bayesosc.report._parts import Bullets, Section
from bayesosc.report._references import references
from bayesosc.results._arrows import Arrow
from bayesosc.results._checks import BAYES, CHECKS, DEPENDENCE, LEAD, OWN_LAGS
from bayesosc.results._comparison import Comparison, state_of
from bayesosc.results._fit import Fit, estimate_of
from bayesosc.results._model_fit import ModelFit
from bayesosc.results._search import Search

_MOST_REGIONS = 8  # that a page's subtitle names
_RIVALS = {
    "compared networks": "the compared networks without it, from equal prior mass",
    "own rhythm": "phase models without it in which each region's rate could wander",
    "shared source": "amplitude models without it in which the recordings could share sources",
    "unrecorded driver": "amplitude models with an unrecorded driver",
    "false source": "the same edge from a false source (swapped between trials, or shifted in "
    "time)",
}


def _inference(fit: Fit) -> str:
    options = estimate_of(fit).state.options
    if fit.method == "laplace":
        return (
            "Posteriors and free energies came from variational Laplace (Friston et al. 2007; "
            f"seed {fit.seed})."
        )
    if fit.method == "em":
        return "Posteriors and free energies came from the EM scheme of Penny et al. (2009)."
    how = f"ADVI ({options.iterations} iterations"
    if fit.method == "nuts":
        how = (
            f"NUTS (Hoffman and Gelman 2014; {options.sampler}, "
            f"{options.chains} chains of {options.draws} draws after "
            f"{options.tune} of tuning, target acceptance {options.target_accept:g}"
        )
    return (
        f"Posteriors came from {how}, seed {fit.seed}). Free energies are those of the Laplace "
        "fits that it started from."
        + " Log evidences came from bridge sampling (Meng and Wong 1996)."
        * (fit.method == "nuts")
    )


def named(regions: Sequence[str]) -> str:
    return listing(regions) if len(regions) <= _MOST_REGIONS else counted(len(regions), "region")


def describe_data(data: PhaseData) -> str:
    facts, source = trials_of(data).facts(), trials_of(data).origin.source
    conditions = f"; conditions: {facts['conditions']}" if "conditions" in facts else ""
    return f"{source or 'Phases'}: {named(data.regions)}; {facts['size']}{conditions}."


def checks(arrows: Sequence[Arrow]) -> list[str]:
    """Only those that were run on some edge."""
    if not arrows:
        return []
    run = [name for name in CHECKS if any(name in arrow.checks for arrow in arrows)]
    rivals = "; ".join(
        _RIVALS.get(name, CHECKS[name].rival) for name in run if CHECKS[name].kind == BAYES
    )
    return [
        "For the checks, samples that trials shared were counted once, very loud stretches were "
        "scaled down, and any evoked response was projected out. Each pair was tested for "
        "dependence by flipping the signs of the cross-spectra of pieces of the data, at a level "
        "of 1 %, adjusted over pairs after Benjamini and Hochberg (1995)."
        if DEPENDENCE in run
        else "",
        "That test had to hold also after removing the lag that an amplifier could have added."
        if OWN_LAGS in run
        else "",
        "Each edge was then checked by its log Bayes factor against these rivals, where they "
        f"applied: {rivals}.",
        "Time-reversed Granger causality (Haufe et al. 2013) could name the leader of a pair, or "
        "veto an edge by pointing the other way."
        if LEAD in run
        else "",
        "One region was said to drive another only if that edge beat every rival that applied, "
        "and to lead it if the two were linked and its rhythm came first.",
        "An input's effect on a supported edge was weighed against changes of the rhythms "
        "themselves."
        if any(arrow.changes for arrow in arrows)
        else "",
    ]


def fitting(result: Comparison) -> list[str]:
    """Of the best fit. Where the others differ from it, the table of networks says how."""
    fits, best = result.fits, result.fits[result.best]
    estimate = estimate_of(best)
    model = family_of(best.network).describe(estimate.model, estimate.state.gaussian.mode)
    sentences = [*model, _inference(best)]
    if own := [repr(name) for name, fit in fits.items() if isinstance(fit, ModelFit)]:
        sentences.append(
            f"The priors of {listing(own)} were those of a PyMC model of the user's own, in place "
            "of any named here. The checks of arrows used the networks' priors."
        )
    if isinstance(result, Search):
        sentences.append(
            f"We scored {counted(result.n_structures, 'structure')} by Bayesian model reduction "
            "(Friston and Penny 2011), and fitted the best of them again."
        )
    elif len(fits) > 1:
        sentences.append(f"We compared {len(fits):,} networks, of equal prior probability.")
    if state_of(result).loo:
        unit = "trial" if estimate.model.unit == "trial" else "block of time"
        refits = sum(int(estimate_of(fit).loo().refitted.sum()) for fit in fits.values())
        sentences.append(
            f"LOO left out one {unit} at a time, by Pareto-smoothed importance sampling (Vehtari "
            "et al. 2017), with a Laplace refit where Pareto k exceeded ArviZ's limit "
            f"({counted(refits, 'refit')})."
        )
    return sentences


def methods_section(sentences: Iterable[str]) -> Section:
    """One paragraph to paste, and the works that it cites."""
    text = " ".join(filter(None, [*sentences, f"We used bayesosc {__version__}."]))
    return Section("Methods", [text, Bullets(references(text))], "methods")
