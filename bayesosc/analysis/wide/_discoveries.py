"""Holding down the share of false edges among those that are reported."""

from collections.abc import Mapping

import numpy as np

from bayesosc.models._edges import Edge


def discoveries(evidence: Mapping[Edge, float], n_tested: int, rate: float) -> set[Edge]:
    """The k best by log Bayes factor, for the largest k at which all reach n_tested / (rate k).

    Where an edge is absent its Bayes factor has a mean of at most 1. That bounds the expected share
    of false ones by `rate`, however the edges depend on each other (Wang and Ramdas 2022).
    """
    ranked = sorted(evidence, key=evidence.__getitem__, reverse=True)
    counts = (k for k, x in enumerate(ranked, 1) if evidence[x] >= np.log(n_tested / (rate * k)))
    return set(ranked[: max(counts, default=0)])
