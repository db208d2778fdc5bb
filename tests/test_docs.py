"""The README, the docs and the notebooks run as written."""

import re
import shlex
import shutil
import sys

import nbformat
import pytest
from nbclient import NotebookClient

import bayesosc as bo
from bayesosc.cli import main
from bayesosc.cli._study_file import read_study_file
from bayesosc.models._hypotheses import read_hypotheses
from tests.manual import assert_shown, blocks
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = [page for page in PAGES if page.name.startswith("tutorial_")]


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    """The files that the pages' commands name."""
    folder = tmp_path_factory.mktemp("recordings")
    for seed, name in enumerate(["recording", "sub-01", "sub-02", "sub-03", "sub-04"]):
        signals = bo.simulate.working_memory(8, seed=seed)[..., ::8]
        signals.to_dataset("region").to_dataframe().to_csv(folder / f"{name}.csv")
    columns = bo.simulate.jansen_rit(["A", "B"], {"A->B": 6}, 30, 3, delay=0.016)
    bo.simulate.scalp(columns, {"A": "O1", "B": "C4"}, 19).epochs.save(folder / "eeg-epo.fif")
    (folder / "participants.tsv").write_text(
        "participant_id\tage\n" + "".join(f"sub-0{k}\t{20 + k * k}\n" for k in range(1, 5))
    )
    return folder


def settings_in(file):
    is_study = "files =" in file.read_text()
    return read_study_file(file).options if is_study else read_hypotheses(file, {}).networks


def run_commands(code):
    for words in filter(None, (shlex.split(line, comments=True) for line in code.splitlines())):
        if words[0] == "bayesosc":
            assert main(words[1:]) == 0
        elif words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text()


@pytest.mark.parametrize("page", sorted({*PAGES} - {*TUTORIALS}), ids=lambda path: path.name)
def test_code_blocks_run(page, tmp_path, recordings):
    shutil.copytree(recordings, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "models", tmp_path / "models")
    namespace = {}
    for language, _, code in blocks(page):
        if language == "python":
            exec(code, namespace)
        elif language == "toml":
            (tmp_path / "block.toml").write_text(code)
            assert settings_in(tmp_path / "block.toml")
        elif language == "sh":
            run_commands(code)


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS, ids=lambda path: path.name)
def test_a_tutorial_prints_what_it_shows_and_its_sentence_quotes_that(page, tmp_path, capsys):
    namespace, printed, shown = {}, "", ""
    for language, title, code in blocks(page):
        if language == "text":
            assert_shown(code, printed)
            shown += code
        elif language == "toml":
            (tmp_path / title).write_text(code)
        else:
            exec(code, namespace) if language == "python" else run_commands(code)
            printed = capsys.readouterr().out
    text = page.read_text()
    quoted = re.findall(r"\d+\.\d+", " ".join(re.findall("^> .*", text, re.M)))
    assert quoted and set(quoted) <= set(re.findall(r"\d+\.\d+", shown))
    assert all((tmp_path / name).exists() for name in re.findall(r"\(figures/(.*?)\)", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_quoted_study_commands_name_modules_that_run(page):
    text = page.read_text()
    assert not re.search(r"python\s+inference/", text), "Run studies with python -m."
    for module in re.findall(r"python\s+-m\s+(inference(?:\.\w+)+)", text):
        script = ROOT.joinpath(*module.split(".")).with_suffix(".py")
        assert script.is_file(), module
        assert '__name__ == "__main__"' in script.read_text(), module


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.name
)
def test_notebooks_run_and_are_stored_with_their_figures(path, tmp_path, monkeypatch):
    notebook = nbformat.read(path, 4)
    assert any(
        "image/png" in output.get("data", {})
        for cell in notebook.cells
        for output in cell.get("outputs", ())
    )
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("PATH", sys.executable.rpartition("/")[0], prepend=":")
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
