"""The libraries that only some formats need."""

import importlib
from typing import Any

from bayesosc._errors import InputError


def library(module: str, extra: str, what: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {what} needs {module}. Install bayesosc with its '{extra}' extra: "
            f'pip install ".[{extra}]" in its folder.'
        ) from None
