"""What the studies of the generators share: figures, tables and the choice of studies."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from PIL import Image

from bayesosc.plot._style import styled

FIGURES = Path(__file__).resolve().parent.parent / "docs" / "figures"


@contextmanager
def figure(name: str, rows: int, columns: int) -> Iterator[Any]:
    """A flat array of axes, saved among the docs' figures."""
    size = 3.3 * columns, 2.8 * rows
    canvas, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    yield axes.ravel()
    path = FIGURES / f"generators-{name}.png"
    canvas.savefig(path, dpi=90)
    plt.close(canvas)
    with Image.open(path) as image:  # a palette makes the file a third of the size
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)


def show(title: str, table: Any, digits: int = 2) -> None:
    print(f"\n{title}\n{pd.DataFrame(table).round(digits).to_string()}", flush=True)


def run_studies(description: str | None, *studies: Callable[[], None]) -> None:
    """Run the studies that the command line names, or all of them."""
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("study", nargs="*", help=f"any of: {', '.join(by_name)}")
    chosen = parser.parse_args().study or list(by_name)
    for name in set(chosen) - set(by_name):
        parser.error(f"There is no study '{name}'. Choose from: {', '.join(by_name)}.")
    for name in chosen:
        styled(by_name[name])()
