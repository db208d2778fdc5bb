"""A group's paragraph of methods, from the settings that were really used."""

from bayesosc._errors import counted, spoken
from bayesosc.models._families import family_for
from bayesosc.results._group import Group, effects_in, pool_of, study_in
from bayesosc.results._rule import LEVEL
from bayesosc.results.pooling._effects import ERROR_RATE

_MODELS = {
    True: "weakly coupled phase oscillators (Penny et al. 2009)",
    False: "coupled damped oscillators driven by noise, in which the two recordings could share "
    "sources",
}


def _sample(group: Group) -> str:
    trials = study_in(group).quality["trials"]
    least, most = trials.min(), trials.max()
    each = counted(most, "trial") if least == most else f"{least} to {most} trials"
    left = f"; {len(group.failed)} more could not be used" if group.failed else ""
    return (
        f"We analysed {counted(len(pool_of(group).subjects), 'subject')}, with {each} each{left}."
    )


def group_methods(group: Group) -> list[str]:
    pool, study = pool_of(group), study_in(group)
    bands = f" and over {study.n_bands} bands" * (study.n_bands > 1)
    terms = dict.fromkeys(f"{x.term.name} ({x.term.words})" for x in effects_in(group)[0])
    model = _MODELS[family_for(pool.dynamics).phase_dynamics]
    sentences = [
        _sample(group),
        *study.steps,
        "Each pair of regions was tested for dependence in each subject, by flipping the signs of "
        "the cross-spectra of pieces of the data. For signals in one band, only the part that "
        "instantaneous mixing cannot make was counted, and the leader was sought by time-reversed "
        "Granger causality (Haufe et al. 2013), with and without the lag that an amplifier could "
        "have added.",
        "These scores were pooled by a hierarchical Gaussian model with an unknown spread between "
        f"subjects, and dependence was tested at a level of {100 * LEVEL:g} %, adjusted over pairs "
        f"(Benjamini and Hochberg 1995){bands}.",
        "A region was said to drive another only if, in the typical subject, models with that edge "
        "also beat those with a shared source or an unrecorded driver, where they could be fitted.",
        f"Strengths were estimated for each pair and subject in a model of {model}, by variational "
        f"Laplace (Friston et al. 2007; seed {group.seed}).",
    ]
    if terms:
        sentences += [
            f"On each linked edge we tested the effects of {spoken(terms, most=20)}, by the same "
            "hierarchical model (Friston et al. 2016) of the strengths, the lags and the Granger "
            "causality.",
            "An effect had to exceed what changes of the rhythms' loudness, noise and frequencies "
            "could explain.",
            f"The chance of any false effect, over all edges and effects{bands}, was held at "
            f"{100 * ERROR_RATE:g} % by a weighted Bonferroni correction.",
        ]
    return sentences
