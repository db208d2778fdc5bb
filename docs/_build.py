"""MkDocs hooks: the pages that are made from notebooks, docstrings and hypothesis files."""

import base64
import html
import json
import posixpath
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parent.parent
MODULES = ("bayesosc", "bayesosc.plot", "bayesosc.simulate", "bayesosc.measures")

Made = Iterator[tuple[str, str | bytes]]


def _entry(thing: Any, heading: str) -> str:
    options = f"    options:\n      heading: {heading}\n      toc_label: {thing.__name__}\n"
    return f"::: {thing.__module__}.{thing.__name__}\n{options}"


def _reference() -> Made:
    for name in MODULES:
        module = import_module(name)
        things = {key: getattr(module, key) for key in module.__all__}
        things = {key: thing for key, thing in things.items() if callable(thing)}
        entries = [_entry(thing, f"{name}.{key}") for key, thing in things.items()]
        opening = f"# {name}\n\n{(module.__doc__ or '').strip()}\n"
        yield f"reference/{name.rpartition('.')[2]}.md", "\n".join([opening, *entries])


def _hypotheses() -> Made:
    parts = ["# What does a hypothesis file look like?", "These are in the folder `models`."]
    for file in sorted((ROOT / "models").glob("*.toml")):
        parts += [f"## {file.name}", f"```toml\n{file.read_text(encoding='utf-8')}```"]
    yield "reference/hypotheses.md", "\n\n".join(parts)


def _notebook(file: Path) -> Made:
    """As it is stored, with its outputs. The tests run it."""
    text, parts = file.read_text(encoding="utf-8"), []
    for cell in json.loads(text)["cells"]:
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
    yield f"notebooks/{file.name}", text
    page = "\n\n".join([*parts, f"[Download this notebook]({file.name})"])
    yield f"notebooks/{file.stem}.md", page


def on_files(files: Files, config: Any) -> Files:
    notebooks = (
        x for file in sorted((ROOT / "notebooks").glob("*.ipynb")) for x in _notebook(file)
    )
    for path, content in (*_reference(), *_hypotheses(), *notebooks):
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """The sources link as the repository is laid out. Point those links at the site's pages."""
    folder = posixpath.dirname(page.file.src_uri) or "."
    models = posixpath.relpath("reference/hypotheses.md", folder)
    markdown = re.sub(r"\]\(\.\./notebooks/(\w+)\.ipynb\)", r"](notebooks/\1.md)", markdown)
    return markdown.replace("](../models)", f"]({models})").replace("](../docs/", "](../")
