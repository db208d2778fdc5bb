"""MkDocs hooks: what the manual takes from docstrings, notebooks and example files."""

import base64
import html
import json
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
NOTEBOOK_PAGE = "pymc"  # the other notebooks are downloads

Made = Iterator[tuple[str, str | bytes]]


def _docstrings(name: str) -> str:
    """A section with every public function and class of a module."""
    module = import_module(name)
    entries = [
        f"::: {thing.__module__}.{thing.__name__}\n    options:\n      heading: {name}.{key}\n"
        f"      toc_label: {key}\n      heading_level: 3\n"
        for key in module.__all__
        if callable(thing := getattr(module, key))
    ]
    return "\n".join([f"## {name}\n\n{(module.__doc__ or '').strip()}\n", *entries])


def _example_files() -> str:
    return "\n\n".join(
        f'```toml title="{file.name}"\n{file.read_text(encoding="utf-8")}```'
        for file in sorted((ROOT / "models").glob("*.toml"))
    )


ENDINGS = {
    "command.md": _example_files,
    "measures.md": lambda: _docstrings("bayesosc.measures"),
    "generators.md": lambda: _docstrings("bayesosc.simulate"),
}


def _notebook(file: Path) -> Made:
    """As it is stored, with its outputs. The tests run it."""
    parts = []
    for cell in json.loads(file.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            shown = {kind: "".join(lines) for kind, lines in data.items()}
            if "image/png" in shown:
                name = f"{file.stem}-{len(parts)}.png"
                yield f"notebooks/{name}", base64.b64decode(shown["image/png"])
                parts.append(f"![The figure that this cell draws]({name})")
            elif shown.get("text/html") or shown.get("text/plain"):
                plain = f"<pre>{html.escape(shown.get('text/plain', ''))}</pre>"
                parts.append(f'<div class="output">{shown.get("text/html", plain)}</div>')
    page = "\n\n".join([*parts, f"[Download this notebook]({file.name})"])
    yield f"notebooks/{file.stem}.md", page


def _made() -> Made:
    modules = map(_docstrings, ("bayesosc", "bayesosc.plot"))
    yield "api.md", "\n".join(["# Functions and classes\n", *modules])
    yield from _notebook(ROOT / "notebooks" / f"{NOTEBOOK_PAGE}.ipynb")
    for file in sorted((ROOT / "notebooks").glob("*.ipynb")):
        yield f"notebooks/{file.name}", file.read_bytes()


def on_files(files: Files, config: Any) -> Files:
    for path, content in _made():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """The sources link as the repository is laid out. Point those links at the site's files."""
    for source, site in [
        (f"../notebooks/{NOTEBOOK_PAGE}.ipynb", f"notebooks/{NOTEBOOK_PAGE}.md"),
        ("../notebooks/", "notebooks/"),
        ("../models", "#example-files"),
    ]:
        markdown = markdown.replace(f"]({source}", f"]({site}")
    ending = ENDINGS.get(page.file.src_uri)
    return f"{markdown}\n\n{ending()}" if ending else markdown
