import contextlib
import dataclasses
import json
import random

import numpy as np
import pandas as pd
import pytest

import bayesosc as bo
from bayesosc.models._hypotheses import read_hypotheses
from bayesosc.models.phase._density import PhaseDensity
from bayesosc.results._format import NETWORK
from tests.support import FORWARD, ROOT


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("", ()),
        ("A->B", (("A", "B"),)),
        ("A <- B; A <- B", (("B", "A"),)),
        ("A <-> B -> C,", (("A", "B"), ("B", "A"), ("B", "C"))),
        ("EEG O1 -> Fp1-F7", (("EEG O1", "Fp1-F7"),)),
        ("<script> → $x^$", (("<script>", "$x^$"),)),
    ],
)
def test_edge_syntax(text, edges):
    assert bo.Network(text).edges == edges


def test_fuzzed_edges_raise_nothing_but_input_errors():
    rng, parsed = random.Random(0), 0
    pieces = ["A", "B", "->", "<-", "<->", "-", ">", ",", ";", " ", "\n", "\0", "é", ":", "sin1"]
    for _ in range(3000):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 7)))
        with contextlib.suppress(bo.InputError):
            edges = bo.Network(text).edges
            assert all(source and target and source != target for source, target in edges)
            parsed += bool(edges)
        with contextlib.suppress(bo.InputError):
            bo.PhaseSystem({"A": 1, "B": 2}, {text: 1.0})
    assert parsed > 20


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bo.Network("A -> A"), "self-loop.*remove"),
        (lambda: bo.Network("A B"), "no arrow"),
        (lambda: bo.Network("A ->"), "lacks a region"),
        (lambda: bo.Network("A -> B", sin=0, cos=0), "no terms"),
        (lambda: bo.Network("A -> B", sin=1.5), "whole number"),
        (lambda: bo.Network("A -> B", sin=10**6), "from 0 to 16"),
        (lambda: bo.Network("A -> B", dynamics="noisy"), "'stochastic', 'deterministic'"),
        (
            lambda: bo.Network("A -> B", modulated_by={"x": "B -> A"}),
            "'B->A' is not in the network",
        ),
        (lambda: bo.Network("A -> B", offsets=True, cos=1), "Leave cos"),
        (lambda: bo.Network("A -> B", delays={"A -> B": 0.02}), r"\(mean, sd\)"),
        (lambda: bo.Network("A -> B", terms=(0, 1)), "pairs"),
        (lambda: bo.Network.from_matrix(np.eye(2), ["A", "B"]), "self-loop"),
        (lambda: bo.Priors(coupling=1), "Did you mean 'coupling_sd'.*observation_sd"),
        (lambda: bo.Priors(diffusion=-1), "above 0"),
        (lambda: bo.motifs(list("ABCD")), "search"),
    ],
)
def test_bad_hypotheses_say_what_to_change(build, message):
    with pytest.raises(bo.InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (bo.Network("A -> b1"), "Region 'b1' is not in the data.*It has: A, B"),
        (bo.Network("A -> B", modulated_by="tusk"), "no trial has it. Did you mean 'task'"),
        (bo.Network("A -> B", reset_by="flash"), "Stimulus 'flash'"),
        (bo.Network(priors=bo.Priors(frequency={"C": 3})), "region 'C'"),
    ],
)
def test_a_network_that_does_not_suit_the_data_is_refused(pair, network, message):
    with pytest.raises(bo.InputError, match=message):
        bo.fit(network, pair)


def test_limits_are_refused_before_any_work():
    phases = np.arange(40.0) * np.ones((1, 33, 1))
    with pytest.raises(bo.InputError, match="at most 32"):
        bo.fit(bo.Network(), bo.PhaseData(phases, 10))
    data = bo.PhaseData(phases[:, :32], 10)
    with pytest.raises(bo.InputError, match="limit is 2,000"):
        bo.fit(bo.Network.from_matrix(1 - np.eye(32), data.regions, sin=2), data)
    with pytest.raises(bo.InputError, match="limit is 10,000"):
        bo.compare(dict.fromkeys(range(10_001), bo.Network()), data)
    with pytest.raises(bo.InputError, match="limit is 250,000,000"):
        bo.extract_phases(np.broadcast_to(0.0, (1000, 300, 1000)), (4, 8), sfreq=100)


def test_a_matrix_has_targets_in_rows():
    assert bo.Network.from_matrix([[0, 0], [1, 0]], ["A", "B"]) == bo.Network("A -> B")


def test_networks_are_immutable_hashable_and_survive_json():
    network = bo.Network(
        "A <-> B", terms={"A -> B": [(0, 1)]}, modulated_by={"x": "A -> B"}, reset_by={"s": ["A"]},
        priors=bo.Priors(coupling_sd={"A": 2}),
    )  # fmt: skip
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.sin = 2
    assert {NETWORK.read(json.loads(json.dumps(NETWORK.write(network))))} == {network}


def test_three_regions_give_the_papers_seven_and_the_uncoupled_network():
    networks = bo.motifs(["MTL", "Occ", "IFG"], modulated_by="memory")
    assert sorted(len(network.edges) for network in networks.values()) == [0, 2, 2, 2, 4, 4, 4, 6]
    from_file = read_hypotheses(ROOT / "models" / "working_memory.toml", {}).networks
    assert {k: set(x.edges) for k, x in from_file.items()} == {
        k: set(x.edges) for k, x in networks.items()
    }
    assert {x.modulated_by for x in from_file.values() if x.edges} == {("memory",)}


def test_default_priors_follow_the_band(pair):
    for network, frequency_sd in [
        (bo.Network("A -> B"), 2 / 3.3),
        (bo.Network.penny2009("A -> B"), 0.2 / 3.3),
        (bo.Network.penny2009("A -> B", frequency_prior="hard"), 1e-6),
    ]:
        layout = PhaseDensity(network, pair).layout
        np.testing.assert_allclose(layout.sd[:4], [2 / 3.3] * 2 + [frequency_sd] * 2)
        np.testing.assert_allclose(layout.mean[:4], [0, 0, 6, 6])


def test_inputs_come_from_labels_tags_and_covariates():
    conditions = pd.DataFrame(
        {"event": ["go/left", "go/right", "stop"], "rt": [0.3, 0.5, 0.4], "hand": ["l", "r", "l"]}
    )
    data = bo.PhaseData(bo.simulate.phases(FORWARD, 3).phases, conditions=conditions)
    inputs = PhaseDensity(
        bo.Network("A -> B", modulated_by=["go", "rt", "hand=r", "stop"]), data
    ).inputs.values
    assert [x.tolist() for x in inputs.values()] == [
        [1, 1, 0],
        [0.3, 0.5, 0.4],
        [0, 1, 0],
        [0, 0, 1],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[networks]\nx = {edges = "A -> B", sinn = 2}', "Did you mean 'sin'.*modulated_by"),
        ('[data]\nbands = [4, 8]\n[networks]\nx = ""', "Did you mean 'band'"),
        ('[network]\nx = ""', "Did you mean 'networks'"),
        ("[networks]\nx = A -> B", "not valid TOML.*line 2"),
        ('[networks]\nx = "A -> A"', "network 'x'.*self-loop"),
        ('[data]\northogonalize = "no"\n[networks]\nx = ""', "true or false"),
        ("[defaults]\nsin = 1", "no networks"),
    ],
)
def test_bad_hypothesis_files_say_what_to_change(tmp_path, text, message):
    (tmp_path / "h.toml").write_text(text)
    with pytest.raises(bo.InputError, match=message):
        read_hypotheses(tmp_path / "h.toml", {})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_hypothesis_files_open_as_windows_saves_them(tmp_path, encoding):
    text = '[Defaults]\r\nModulated-By = "x"\r\n[networks]\r\n"é" = "Cœur -> B"\r\n'
    (tmp_path / "h.toml").write_bytes(text.encode(encoding))
    assert read_hypotheses(tmp_path / "h.toml", {}).networks == {
        "é": bo.Network("Cœur -> B", modulated_by="x")
    }
