"""The models that come with pdmpdsl."""

from __future__ import annotations

from itertools import takewhile
from pathlib import Path

from pdmpdsl.folders import data_folder


def bundled_models() -> dict[str, Path]:
    return {file.stem: file for file in sorted(data_folder("models").glob("*.pdmp"))}


def summary(text: str) -> str:
    """Return the first sentence of the comment that opens a bundled model."""
    comment = takewhile(lambda line: line.startswith("#"), text.splitlines())
    return " ".join(line.lstrip("# ") for line in comment).split(". ")[0]
