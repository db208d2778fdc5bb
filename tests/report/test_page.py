import base64
import os
import re
import shutil
import subprocess
from html import unescape
from itertools import permutations
from pathlib import Path
from xml.etree import ElementTree

import pytest

import bayesosc as bo
from bayesosc._display import fold_arrows
from bayesosc.report._arrow_section import arrow_section, pair_section, standing
from bayesosc.results._arrows import Arrow, arrow_table
from bayesosc.results._checks import CHECKS
from bayesosc.results._comparison import arrows_of
from tests.many_arrows import every_arrow, holding, noise_on, phases_of

HOSTILE = ["<script>alert(1)</script>", "$x^$"]


@pytest.fixture(scope="module")
def page(pair, tmp_path_factory):
    data = bo.PhaseData(
        pair.phases.values, pair.sfreq, HOSTILE, ["<b>"] * 15 + ["$_$"] * 15, pair.band
    )
    result = bo.compare(bo.motifs(HOSTILE, modulated_by="$_$"), data, loo=True, draws=200)
    result.null_test(3)
    path = tmp_path_factory.mktemp("report") / "report.html"
    result.report(path)
    return path, result


def test_the_page_holds_what_a_reviewer_needs(page):
    path, result = page
    text = unescape(path.read_text())
    assert result.verdict in text and f"{result.table['free_energy'].iloc[0]:.1f}" in text
    for phrase in (
        "LOO elpd",
        "Null test",
        "rad/√s",
        "97.5 %",
        "Stable locked states",
        "unrecorded region",
        "variational Laplace (seed 0)",
        "one sample per 0.25 s",
    ):
        assert phrase in text


def test_the_arrows_and_their_checks_come_before_the_ranking(page):
    path, result = page
    top = unescape(path.read_text()).partition("<h2>Evidence")[0]
    for reason in result.pairs["reason"]:
        assert reason in top and reason in unescape(result._repr_html_())
    for arrow in arrows_of(result):
        assert arrow.reason in top
        for name, (value, passed) in arrow.checks.items():
            figure = f"p = {value:.1g}" if CHECKS[name].kind == "p" else f"{value:z.1f}"
            assert f"{'passed' if passed else 'FAILED'} ({figure})" in top
    assert "called supported only if" in path.read_text()


def arrow(source, target, status, evidence=0.0):
    return Arrow(source, target, status, evidence, "", "", {}, {})


def test_the_best_network_says_where_it_differs_from_the_arrows():
    arrows = [arrow("A", "B", "supported"), arrow("B", "A", "undecided")]
    text = standing([("B", "A"), ("H", "A")], arrows)
    assert "not supported: B->A (undecided), H->A (not checked)" in text
    assert "lacks A->B" in text


def test_many_arrows_are_folded_with_the_supported_first():
    statuses = ["absent", "undecided", "supported"] * 15
    shown, note = fold_arrows(
        arrow_table([arrow("A", str(k), x, k) for k, x in enumerate(statuses)])
    )
    assert shown["status"].tolist() == ["supported"] * 15 + ["undecided"] * 12
    assert note == "Not listed: 15 absent edges, 3 undecided edges with less evidence."
    shown, note = fold_arrows(arrow_table([arrow("A", str(k), "supported", k) for k in range(99)]))
    assert shown["log_bayes_factor"].tolist() == list(range(98, 68, -1))
    assert note == "Not listed: 69 supported edges with less evidence."


def test_a_whole_cap_opens_with_figures_and_keeps_its_tables_short(compared):
    data = phases_of(noise_on("biosemi64"))
    edges = list(permutations(data.regions, 2))
    arrows = every_arrow(data.regions, edges[:40], edges[100:400], edges[400:2400], edges[39:40])
    result = holding(compared, data, arrows)
    pictures, _, pairs, left_out = pair_section(result).parts
    assert len(pairs.rows) == 42 and left_out.startswith('Pairs that are not listed: 10 "drives"')
    _, counts, *rest = arrow_section(result).parts
    assert len(pictures) == 2 and sum(len(x.source) for x in pictures) < 400_000
    assert counts.rows == [
        ["supported", "40", "–"],
        ["undecided", "2,000", "the data say too little"],
        ["undecided", "300", "a shared source would do as well"],
        ["absent", "1,692", "–"],
    ]
    assert [len(x.rows) for x in rest if not isinstance(x, str)] == [42, 42]
    others = ", ".join(target for _, target in edges[30:40])
    assert f"The other supported arrows: Fp1 drives {others} (changes with task)." in rest


def test_five_regions_without_positions_get_the_matrix_alone():
    names = [*HOSTILE, "C", "D", "E"]
    data = bo.simulate.phases(bo.PhaseSystem(dict.fromkeys(names, 6)), 3, diffusion=0.5)
    result = bo.Comparison({"none": bo.fit(bo.Network(""), data)})
    holding(result, data, every_arrow(names, [tuple(HOSTILE)])).report("five.html")
    html = Path("five.html").read_text()
    assert html.partition("<h2>Evidence")[0].count("<img") == 1 and "<script" not in html


def test_the_page_is_self_contained_and_names_stay_text(page):
    html = page[0].read_text()
    assert (
        "<script" not in html and "<b>" not in html and "http" not in html.replace("http-equiv", "")
    )
    labels = set()
    for encoded in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html):
        root = ElementTree.fromstring(base64.b64decode(encoded))
        assert not [node for node in root.iter() if node.tag.endswith("script")]
        labels |= {node.text for node in root.iter() if node.tag.endswith("}text")}
    assert "$x^$" in labels
    for shown in (page[1], page[1].data, page[1].fits["mutual"], page[1].fits["mutual"].network):
        assert "<script" not in shown._repr_html_() and "&lt;script" in shown._repr_html_()


PROBE = """<iframe src="report.html" width="%d" height="800"></iframe><script>
onload = () => { const page = frames[0].document, images = [...page.images];
document.title = ["RESULT", images.length, images.filter(x => x.naturalWidth > 0).length,
page.documentElement.scrollWidth - page.documentElement.clientWidth,
page.scripts.length].join(" "); };
</script>"""


@pytest.mark.parametrize("width", [1100, 400])
def test_chromium_draws_every_figure_without_sideways_scrolling(page, tmp_path, width):
    chromium = shutil.which("chromium") or pytest.skip("chromium is not on the PATH")
    probe = page[0].with_name("probe.html")
    probe.write_text(PROBE % width)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    run = subprocess.run(
        [chromium, *flags, f"--user-data-dir={tmp_path}", probe.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    images, drawn, overflow, scripts = map(
        int, re.search(r"RESULT ([\d -]+)<", run.stdout)[1].split()
    )
    assert images == drawn >= 10 and overflow == 0 and scripts == 0
