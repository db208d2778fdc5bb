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
from bayesosc.report._check_section import check_section, outcome, standing
from bayesosc.report._edge_names import edge_finder
from bayesosc.report._finding_sections import finding_section, open_section
from bayesosc.report._references import references
from bayesosc.results import _group_comparison
from bayesosc.results._arrows import Arrow, Check, arrow_table
from bayesosc.results._comparison import arrows_of
from bayesosc.results._result import notes_of
from tests.many_arrows import every_arrow, holding, noise_on, phases_of
from tests.support import FORWARD, ROOT, page_text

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
    text = page_text(path)
    assert result.verdict in text and f"{result.table['free_energy'].iloc[0]:.1f}" in text
    for phrase in (
        "LOO elpd",
        "Null test",
        "rad/√s",
        "97.5 %",
        "Stable locked states",
        "a travelling wave",
        "a near copy of an unrecorded driver",
        "variational Laplace (Friston et al. 2007; seed 0)",
        "one sample per 0.25 s",
    ):
        assert phrase in text


def test_findings_open_the_page_and_the_ranking_and_checks_are_folded_last(page):
    shown, _, folded = page[0].read_text().partition("<details>")
    titles = re.findall("<h2>(.*?)</h2>", shown)
    assert titles == ["Findings", "Strengths and lags", "Methods"]
    assert shown.index("<img") < shown.index("<table")
    assert re.findall("<h2>(.*?)</h2>", folded)[:2] == ["The ranking of networks", "The checks"]
    assert "<section" not in folded and "<details open" not in folded


def test_every_score_is_worded_as_what_it_means(page):
    path, result = page
    text = page_text(path)
    for arrow in arrows_of(result):
        assert all(outcome(name, check)[1] in text for name, check in arrow.checks.items())
    assert "FAILED" not in text and "passed (" not in text
    assert outcome("shared source", Check(-5.3, False)) == (
        False,
        "does not beat a shared source (-5.3)",
    )
    leads = [outcome("without a model", Check(z, z > -2)) for z in (3.0, 0.5, -3.0)]
    assert [(speaks, words.partition(" (")[0]) for speaks, words in leads] == [
        (True, "the source comes first"),
        (False, "neither clearly comes first"),
        (False, "the target comes first"),
    ]


def test_the_methods_end_with_the_works_that_they_cite(page):
    methods = unescape(page[0].read_text()).partition("<h2>Methods")[2].partition("</section>")[0]
    authors = [line.split()[0] for line in re.findall("<li>(.*)</li>", methods)]
    assert authors == ["Benjamini", "Friston", "Penny", "Vehtari"]


@pytest.mark.parametrize("folder", ["report", "data", "models"])
def test_every_work_that_the_methods_can_cite_has_its_reference(folder):
    for file in (ROOT / "bayesosc" / folder).rglob("*.py"):
        code = re.sub(r'"\s+f?"', "", re.sub(r'(?s)""".*?"""', "", file.read_text("utf-8")))
        for cited in re.findall(r"[A-Z][\w-]+ (?:et al\.|and [A-Z]\w+) \(?\d{4}\)?", code):
            assert references(cited), f"{file.name} cites {cited}"


def test_the_names_of_edges_are_found_whole_whatever_the_regions_are_called():
    pieces = edge_finder(["left", "left occipital", "a|(b"])
    text = "So left occipital->a|(b, left <-> a|(b and left – left, in a[left->a|(b sin1]. x->y"
    assert [piece for piece, whole in pieces(text) if whole] == [
        "left occipital → a|(b",
        "left ↔ a|(b",
        "left – left",
        "a[left->a|(b sin1]",
    ]
    assert edge_finder([])("A->B") == [("A->B", False)]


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
    pictures, pairs, left_out, _ = finding_section(result).parts
    assert [row[0] for row in pairs.rows] == ["drives", "coupled"]
    assert pairs.rows[0][1].count("->") == 40 and pairs.rows[1][1].endswith(" more")
    assert f"{'->'.join(edges[39])} (changes with task)" in pairs.rows[0][1]
    assert left_out.startswith("No link was found in 1,")
    assert [len(table.rows) for table in open_section(result).parts] == [1]
    _, counts, _, checks, _ = check_section(result).parts
    assert len(pictures) == 2 and sum(len(x.source) for x in pictures) < 400_000
    assert counts.rows == [
        ["supported", "40", "–"],
        ["undecided", "2,000", "the data say too little"],
        ["undecided", "300", "a shared source would do as well"],
        ["absent", "1,692", "–"],
    ]
    assert len(checks.rows) == 42


def test_five_regions_without_positions_get_the_matrix_alone():
    names = [*HOSTILE, "C", "D", "E"]
    data = bo.simulate.phases(bo.PhaseSystem(dict.fromkeys(names, 6)), 3, diffusion=0.5)
    result = bo.Comparison({"none": bo.fit(bo.Network(""), data)})
    holding(result, data, every_arrow(names, [tuple(HOSTILE)])).report("five.html")
    html = Path("five.html").read_text()
    assert html.partition("<details>")[0].count("<img") == 1 and "<script" not in html


def test_a_groups_page_asks_each_subject_for_its_warnings_once(monkeypatch):
    data = {k: bo.simulate.phases(FORWARD, 6, 1, 20, diffusion=0.5, seed=k) for k in range(3)}
    group, asked = bo.compare_group({"one": bo.Network("A -> B")}, data), []
    monkeypatch.setattr(_group_comparison, "notes_of", lambda x: asked.append(x) or notes_of(x))
    group.report("group.html")
    assert len(asked) == 3 and "We analysed 3 subjects" in page_text("group.html")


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
page.querySelectorAll("details").forEach(x => x.open = true);
const edges = [...page.querySelectorAll(".edge")], line = x => 2 * parseFloat(
    frames[0].getComputedStyle(x).fontSize);
document.title = ["RESULT", images.length, images.filter(x => x.naturalWidth > 0).length,
page.documentElement.scrollWidth - page.documentElement.clientWidth,
page.scripts.length, edges.length, edges.filter(x => x.offsetHeight > line(x)).length].join(" "); };
</script>"""


@pytest.mark.parametrize("width", [1100, 400])
def test_chromium_draws_every_figure_and_keeps_each_edge_on_a_line(page, tmp_path, width):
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
    images, drawn, overflow, scripts, edges, broken = map(
        int, re.search(r"RESULT ([\d -]+)<", run.stdout)[1].split()
    )
    assert images == drawn >= 10 and overflow == 0 and scripts == 0
    assert edges >= 10 and broken == 0
