"""Sources from simulated and real scalp EEG, and the findings among them.

    python -m inference.validation.sources

`_heads` describes the simulated heads. An arrow is false unless it joins two found sources, each
the partner of a true one, in the direction of a direct link. Rows are saved as they come.
"""

import argparse
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from typing import Any

import mne
import numba
import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import false_discovery_control, ttest_1samp

import bayesosc as bo
from bayesosc._compat import standard_montage
from bayesosc.data._phase_data import changed, trials_of
from bayesosc.data.sources._found import finding_of
from bayesosc.data.sources._template import template_forward
from inference._studies import ROOT, arguments, hardware, percent, print_head, print_row, resumable
from inference.validation._heads import (
    FOUND,
    GENERATORS,
    circuit_of,
    matches,
    recorded,
    rhythms,
    wiring_of,
)
from inference.validation._populations import delayed, resonators
from inference.validation._rows import eeg_file
from inference.validation._settings import BAND, SFREQ, Circuit
from inference.validation.groups import net_granger

DATA = ROOT.parent / "shared" / "data"
_REGION = 0.015  # m around each true place, which the beamformer is told
_SUBJECTS = 12


@dataclass(frozen=True)
class Row:
    """With no `generator`, heads take the two in turn."""

    first_seed: int
    channels: int
    generator: str | None = None
    share: float = 0.6
    linked: bool = True

    @property
    def name(self) -> str:
        kind = (self.generator or "both") if self.linked else "unlinked"
        return f"{self.channels} channels, {kind}, {100 * self.share:.0f} %"

    def head(self, seed: int) -> tuple[bo.simulate.Scalp, tuple[str, ...]]:
        edges = wiring_of(seed) if self.linked else ()
        signals = rhythms(self.generator or list(GENERATORS)[seed // 2 % 2], edges, seed)
        return recorded(signals, self.channels, seed, share=self.share), edges


STRONG = [
    Row(1000 * (2 * k + j + 81), channels, generator)
    for k, channels in enumerate((32, 64, 19))
    for j, generator in enumerate(GENERATORS)
]
UNLINKED = [Row(1000 * (k + 87), x, linked=False) for k, x in enumerate((32, 64, 19))]
WEAK = [Row(90_000, 32, share=0.3), Row(91_000, 32, share=0.15)]


def _true_names(partners: pd.DataFrame) -> dict[str, str]:
    """By the name of each found source that has a partner."""
    return dict(zip(partners["name"], partners.index, strict=True))


def _findings(pairs: pd.DataFrame, names: Mapping[str, str]) -> dict[str, list[str]]:
    """The supported arrows and the leads, by the true sources' names where there are any."""
    found: dict[str, list[str]] = {"arrows": [], "leads": []}
    for row in pairs.itertuples():
        source, target = (names.get(x, f"?{x}") for x in (row.source, row.target))
        if row.finding in ("drives", "mutual", "leads"):
            found["leads" if row.finding == "leads" else "arrows"].append(f"{source}->{target}")
        found["arrows"] += [f"{target}->{source}"] * (row.finding == "mutual")
    return found


@cache
def _template(channels: tuple[str, ...]) -> mne.Forward:
    info = mne.create_info(list(channels), SFREQ, "eeg").set_montage(standard_montage())
    return template_forward(info)


def _beamformer_arrows(head: bo.simulate.Scalp) -> list[str]:
    """LCMV around the true places, and time-reversed Granger at a false discovery rate of 5 %."""
    epochs = head.epochs.copy().set_eeg_reference(projection=True)
    forward, values = _template(tuple(epochs.ch_names)), np.hstack(list(epochs.get_data()))
    covariance = mne.Covariance(np.cov(values), epochs.ch_names, [], [], values.shape[1])
    filters = mne.beamformer.make_lcmv(epochs.info, forward, covariance, pick_ori="vector")
    gaps = np.linalg.norm(head.places.to_numpy()[:, None] - forward["source_rr"], axis=-1)
    labels = {
        name: forward["src"][0]["vertno"][own <= max(_REGION, own.min())]
        for name, own in zip(head.places.index, gaps, strict=True)
    }
    data = bo.extract_phases(epochs, BAND, sources=(filters, labels), window=(0, 2.99))
    signals, pairs = trials_of(data).signals, list(combinations(range(len(labels)), 2))
    tests = [bo.measures.granger_test(signals[:, i], signals[:, j], SFREQ, BAND) for i, j in pairs]
    kept = false_discovery_control([float(test.p) for test in tests]) < 0.05
    return [
        "->".join(data.regions[k] for k in (pair if test.z > 0 else pair[::-1]))
        for pair, test, significant in zip(pairs, tests, kept, strict=True)
        if significant
    ]


def one_head(row: Row, seed: int) -> dict[str, Any]:
    head, edges = row.head(seed)
    found = bo.find_sources(head.epochs, BAND)
    result = {"true": edges, "sources": len(found), "correlations": [], "errors": []}
    result |= {"arrows": [], "leads": [], "linked": 0}
    result["beamformer"] = _beamformer_arrows(head) if row.channels == 32 else None
    if len(found):
        partners = matches(found, head.patterns, head.places)
        result |= {"correlations": list(partners.correlation), "errors": list(partners.error)}
    if len(found) > 1:
        pairs = bo.search(bo.extract_phases(head.epochs, BAND, sources=found)).pairs
        result |= _findings(pairs, _true_names(partners))
        result["linked"] = int((pairs["finding"] != "nothing").sum())
    return result


def among_sensors(row: Row, seed: int) -> dict[str, Any]:
    """Each sensor stands for the source that it sees most of. Links within one do not count."""
    head, edges = row.head(seed)
    sizes = head.patterns.abs() / np.linalg.norm(head.patterns, axis=0)
    pairs = bo.search(bo.extract_phases(head.epochs, BAND)).pairs
    found = _findings(pairs, sizes.idxmax(axis=1).to_dict())
    between = {key: sorted({x for x in own if x[0] != x[-1]}) for key, own in found.items()}
    return {"true": edges, **between}


def _true_share(rows: pd.DataFrame, *columns: str) -> str:
    found = rows[list(columns)].to_numpy()
    hits = [
        [any(x in y for y in own) for x in true]
        for true, own in zip(rows["true"], found, strict=True)
    ]
    total = sum(map(len, hits))
    return f"{sum(map(sum, hits))} of {total} ({percent(hits)})" if total else "–"


def _false_count(rows: pd.DataFrame, column: str) -> int:
    return sum(
        bool(set(own) - set(true)) for true, own in zip(rows["true"], rows[column], strict=True)
    )


def _heads(rows: list[Row], args: argparse.Namespace) -> None:
    print_head(
        "heads", "sources found", "extra", "mm off", "drives", "at least leads",
        "heads with a false arrow", "unlinked pairs with any finding", "LCMV and Granger: true",
        "heads with a false one",
    )  # fmt: skip
    for row in rows:
        found = resumable(f"sources {row.name}", partial(one_head, row), args, row.first_seed)
        correlations, errors = (np.concatenate(found[x]) for x in ("correlations", "errors"))
        pairs = (found["sources"] * (found["sources"] - 1) // 2).sum()
        print_row(
            row.name,
            f"{100 * (correlations > FOUND).sum() / 4 / len(found):.1f} %",
            (found["sources"] - 4).clip(0).sum(),
            f"{np.median(errors):.0f}" if len(errors) else "–",
            _true_share(found, "arrows"),
            _true_share(found, "arrows", "leads"),
            f"{_false_count(found, 'arrows')} of {len(found)}",
            "–" if row.linked else f"{found['linked'].sum()} of {pairs}",
            _true_share(found, "beamformer") if row.channels == 32 else "–",
            _false_count(found, "beamformer") if row.channels == 32 else "–",
        )


def _fewer(args: argparse.Namespace, share: float) -> argparse.Namespace:
    return argparse.Namespace(**vars(args) | {"datasets": max(round(share * args.datasets), 1)})


def sensors(args: argparse.Namespace) -> None:
    print_head("heads", "among", "drives", "at least leads", "heads with a false arrow")
    for row in (STRONG[0], WEAK[0]):
        for name, run in (("sensors", among_sensors), ("sources", one_head)):
            found = resumable(
                f"{name} {row.name}", partial(run, row), _fewer(args, 0.2), row.first_seed
            )
            shares = _true_share(found, "arrows"), _true_share(found, "arrows", "leads")
            print_row(row.name, name, *shares, f"{_false_count(found, 'arrows')} of {len(found)}")


def _in_noise(channels: int, seed: int) -> dict[str, int]:
    head = recorded(rhythms("resonators", (), seed), channels, seed, gains=0, faint=0)
    return {"sources": len(bo.find_sources(head.epochs, BAND))}


def noise(args: argparse.Namespace) -> None:
    print_head("channels", "heads of 1/f noise with a source")
    for k, channels in enumerate((19, 32, 64)):
        found = resumable(
            f"sources noise {channels}", partial(_in_noise, channels), args, 12_000 + 100 * k
        )
        print_row(channels, f"{(found['sources'] > 0).sum()} of {len(found)}")


def _two_conditions(change: str, edges: tuple[str, ...], seed: int) -> xr.DataArray:
    """In the task, one source is louder by half at the scalp, or A->B is stronger by half."""
    rest = circuit_of(edges, seed)
    gains = rest.coupling | {"A->B": rest.coupling["A->B"] * (1.5 if change == "stronger" else 1)}
    circuits = rest, Circuit(rest.frequency, gains, rest.delay)
    parts = [resonators(x, 20, 2 * seed + k)[..., : 3 * 128] for k, x in enumerate(circuits)]
    if change == "louder":
        parts[1][:, seed // 100 % 2] *= 1.5  # the sender A or its target B, by study
    return xr.concat(parts, "trial").assign_coords(
        condition=("trial", ["rest"] * 20 + ["task"] * 20)
    )


def _group_phases(heads: Mapping[str, bo.simulate.Scalp], epochs: Mapping[str, Any]) -> tuple:
    found = bo.find_sources(epochs, BAND)
    truth = (
        sum(getattr(x, key) for x in heads.values()) / len(heads) for key in ("patterns", "places")
    )
    data = {k: bo.extract_phases(x, BAND, sources=found.for_subject(k)) for k, x in epochs.items()}
    return data, matches(found, *truth)


def _t_test(subjects: Mapping[str, bo.PhaseData], partners: pd.DataFrame) -> str:
    """How the task changes time-reversed Granger causality between the found A and B, or ""."""
    if not {"A", "B"} <= set(partners.index):
        return ""
    changes = []
    for data in subjects.values():
        rows = [data.regions.index(name) for name in partners.loc[["A", "B"], "name"]]
        rest, task = np.split(trials_of(data).signals[:, rows], 2)
        changes.append(net_granger(task, SFREQ, BAND) - net_granger(rest, SFREQ, BAND))
    test = ttest_1samp(changes, 0)
    return ("stronger" if test.statistic > 0 else "weaker") * bool(test.pvalue < 0.05)


def one_study(change: str, seed: int) -> dict[str, Any]:
    edges = wiring_of(seed)
    heads = {
        f"s{k}": recorded(_two_conditions(change, edges, 100 * seed + k), 32, seed, subject=k)
        for k in range(_SUBJECTS)
    }
    data, partners = _group_phases(heads, {name: x.epochs for name, x in heads.items()})
    names = _true_names(partners)
    group = bo.search_group(data, modulated_by="task")
    effects = group.effects.query("finding != 'none'")
    return _findings(group.pairs, names) | {
        "true": edges,
        "correlations": list(partners.correlation),
        "t test": _t_test(data, partners),
        "effects": [
            "->".join(names.get(x, "?") for x in edge.split("->")) + f" {finding}"
            for edge, finding in zip(effects["edge"], effects["finding"], strict=True)
        ],
    }


def groups(args: argparse.Namespace) -> None:
    print_head(
        "in the task", "sources found", "drives", "at least leads", "studies with a false arrow",
        "with the true effect", "with a false effect", "t test: stronger", "weaker",
    )  # fmt: skip
    for change, share, first in (("louder", 1.0, 19_000), ("stronger", 0.4, 14_000)):
        found = resumable(
            f"sources {change}", partial(one_study, change), _fewer(args, share), first
        )
        true = {"A->B stronger"} if change == "stronger" else set()
        print_row(
            change,
            f"{(np.concatenate(found['correlations']) > FOUND).sum()} of {4 * len(found)}",
            _true_share(found, "arrows"),
            _true_share(found, "arrows", "leads"),
            f"{_false_count(found, 'arrows')} of {len(found)}",
            sum(bool(true & set(x)) for x in found["effects"]) if true else "–",
            sum(bool(set(x) - true) for x in found["effects"]),
            *((found["t test"] == x).sum() for x in ("stronger", "weaker")),
        )


def _lagged_study(edges: tuple[str, ...], seed: int) -> tuple:
    """Of 24 subjects, whose amplifier samples 32 channels in turn over 4 ms."""
    heads = {
        f"s{k}": recorded(rhythms("resonators", edges, 100 * seed + k), 32, seed, subject=k)
        for k in range(2 * _SUBJECTS)
    }
    lags = np.random.default_rng(seed).permutation(32) * 0.004 / 32
    epochs = {
        k: mne.EpochsArray(delayed(x.epochs.get_data(), lags), x.epochs.info)
        for k, x in heads.items()
    }
    return _group_phases(heads, epochs)


def _lagged_and_linked(seed: int) -> dict[str, Any]:
    data, partners = _lagged_study(wiring_of(seed), seed)
    names = _true_names(partners)
    return _findings(bo.search_group(data).pairs, names) | {"true": wiring_of(seed)}


def _lagged_and_unlinked(seed: int) -> dict[str, int]:
    data = _lagged_study((), seed)[0]
    without = {name: changed(x, lag_leaks=None) for name, x in data.items()}
    return {
        name: int((bo.search_group(own).pairs["finding"] != "nothing").sum())
        for name, own in (("with", data), ("without", without))
    }


def lags(args: argparse.Namespace) -> None:
    print_head("the rival at the sensors", "unlinked studies with a finding")
    found = resumable("sources lags", _lagged_and_unlinked, _fewer(args, 0.4), 15_000)
    for name in ("with", "without"):
        print_row(name, f"{(found[name] > 0).sum()} of {len(found)}")
    print_head("linked studies", "drives", "at least leads", "with a false arrow")
    found = resumable("sources lags linked", _lagged_and_linked, _fewer(args, 0.2), 15_100)
    shares = _true_share(found, "arrows"), _true_share(found, "arrows", "leads")
    print_row(len(found), *shares, _false_count(found, "arrows"))


def _alike(first: bo.Sources, second: bo.Sources) -> np.ndarray:
    return np.abs(np.corrcoef(first.patterns.T, second.patterns.T)[: len(first), len(first) :])


def _senders(epochs: mne.Epochs, found: bo.Sources, names: Mapping[str, str]) -> set[str]:
    pairs = bo.search(bo.extract_phases(epochs, BAND, sources=found)).pairs
    own = _findings(pairs.query("finding != 'mutual'"), names)
    return {x for x in own["arrows"] + own["leads"] if "?" not in x}


def _agreement(halves: list[mne.Epochs], found: list[bo.Sources]) -> dict[str, int]:
    """Of the senders between the sources that the two halves both have."""
    alike = _alike(*found)
    best = (alike > FOUND) & (alike == alike.max(axis=0)) & (alike.max(axis=1) == alike.T).T
    names = [
        {own.table.index[row]: str(k) for k, row in enumerate(rows)}
        for own, rows in zip(found, np.nonzero(best), strict=True)
    ]
    first, second = map(_senders, halves, found, names) if best.sum() > 1 else (set(), set())
    return {
        "matched": int(best.sum()),
        "senders": len(first) + len(second),
        "the same": len(first & second),
        "opposite": len({"->".join(x.split("->")[::-1]) for x in first} & second),
    }


def _tutorial() -> mne.Epochs:
    return mne.read_epochs_eeglab(eeg_file(DATA))


def _random_halves(seed: int) -> dict[str, int]:
    epochs = _tutorial()
    split = np.split(np.random.default_rng(seed).permutation(len(epochs)), 2)
    halves = [epochs[np.sort(x)] for x in split]
    return _agreement(halves, [bo.find_sources(x, BAND) for x in halves])


def halves_of_trials(args: argparse.Namespace) -> None:
    """Each half finds its own sources, which are matched; and then both use those of the whole."""
    epochs = _tutorial()
    whole = bo.find_sources(epochs, BAND)
    print(f"\n{whole}")
    print_head("halves", "sources", "matched", "senders", "the same", "opposite")
    splits = {
        "odd and even": [epochs[::2], epochs[1::2]],
        "first and last": [epochs[:40], epochs[40:]],
    }
    for name, halves in splits.items():
        own = [bo.find_sources(x, BAND) for x in halves]
        for kind, found in (("own", own), ("the whole's", [whole] * 2)):
            print_row(name, kind, *_agreement(halves, found).values())
    drawn = resumable("sources random halves", _random_halves, _fewer(args, 0.6), 18_000)
    print_row(f"{len(drawn)} at random", "own", *drawn.drop(columns="seed").sum())


def _real_null(seed: int) -> dict[str, Any]:
    """Real EEG in which each found source, and the rest, comes from other trials."""
    epochs = _tutorial().pick("eeg")
    unmixing, values = finding_of(bo.find_sources(epochs, BAND)).unmixing, epochs.get_data()
    sources, rng = unmixing.weights(unmixing.keys, []) @ values, np.random.default_rng(seed)
    patterns = unmixing.patterns / unmixing.scales[:, None]
    shifts = 4 * rng.choice(np.arange(1, 20), sources.shape[1], replace=False)
    apart = np.stack([np.roll(sources[:, k], x, axis=0) for k, x in enumerate(shifts)], axis=1)
    unlinked = mne.EpochsArray(values + patterns @ (apart - sources), epochs.info)
    data = bo.extract_phases(unlinked, BAND, sources="auto")
    return {"findings": list(bo.search(data).pairs["finding"])}


def real_null(args: argparse.Namespace) -> None:
    found = resumable("sources real null", _real_null, _fewer(args, 0.2), 16_000)
    print(f"\nFindings in {len(found)} unlinked sets of real EEG:")
    print(found["findings"].explode().value_counts().to_dict())


def halves_of_subjects(_: argparse.Namespace) -> None:
    folders = sorted((DATA / "arithmetic" / "bids").glob("sub-*"))
    files = {x.name: sorted(x.glob("eeg/*.edf")) for x in folders}
    whole, rng, names = bo.find_sources(files, BAND), np.random.default_rng(1000), list(files)
    halves = [names[::2], names[1::2]]
    halves += [x for _ in range(10) for x in np.split(rng.permutation(names), 2)]
    found = [bo.find_sources({name: files[name] for name in half}, BAND) for half in halves]
    again = np.array([_alike(whole, x).max(axis=1, initial=0) for x in found])
    print_head(
        "source", "reliability", "in the even and the odd subjects", "random halves above 0.8"
    )
    for name, own in zip(whole.table.index, again.T, strict=True):
        reliability = f"{whole.table.loc[name, 'reliability']:.2f}"
        print_row(
            name, reliability, f"{own[0]:.2f}, {own[1]:.2f}", f"{(own[2:] > 0.8).sum()} of 20"
        )


PARTS = {
    "strong": partial(_heads, [*STRONG[:4], *UNLINKED[:2]]),
    "noise": noise,
    "trials": halves_of_trials,
    "real-null": real_null,
    "subjects": halves_of_subjects,
    "weak": partial(_heads, WEAK),
    "sparse": partial(_heads, [*STRONG[4:], UNLINKED[2]]),
    "groups": groups,
    "sensors": sensors,
    "lags": lags,
}

if __name__ == "__main__":
    settings = arguments(__doc__, 50, PARTS)
    numba.config.THREADING_LAYER = "forksafe"  # MNE's forward models use threads, and workers fork
    mne.set_log_level("error")
    warnings.simplefilter("ignore", bo.ConvergenceWarning)
    print(hardware())
    bo.find_sources(recorded(rhythms("resonators", (), 1), 19, 1).epochs, BAND)  # for the workers
    for part in settings.only:
        PARTS[part](settings)
