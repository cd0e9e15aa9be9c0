"""Python identifiers that stay close to the model's own names."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

# What the module's functions refer to. Its helpers start with an underscore, as no model name does.
_RESERVED = ("t", "y", "theta", "p", "u", "np", "values", "Parameters", *keyword.kwlist)
_LONGEST_STEM = 60


class Identifiers:
    """Gives each name its own Python identifier. A name that is a valid one stays as it is."""

    def __init__(self, names: Iterable[str]) -> None:
        self._given = {name: name for name in names if name == _stem(name) not in _RESERVED}
        self._taken = {*_RESERVED, *self._given}
        self._clashes: Counter[str] = Counter()

    def __getitem__(self, name: str) -> str:
        if name not in self._given:
            self._given[name] = self.fresh(name)
        return self._given[name]

    def fresh(self, name: str) -> str:
        """Return an identifier that resembles `name` and is not yet in use."""
        identifier = stem = _stem(name)
        while identifier in self._taken:
            self._clashes[stem] += 1
            identifier = f"{stem}_{self._clashes[stem] if self._clashes[stem] > 1 else ''}"
        self._taken.add(identifier)
        return identifier


def _stem(name: str) -> str:
    # Python compares identifiers in this normal form, in which µ and μ are one letter.
    normal = unicodedata.normalize("NFKC", name)
    if not normal.isidentifier():
        allowed = "".join(c if f"x{c}".isidentifier() else " " for c in normal)
        normal = re.sub(" +", "_", allowed.strip())[:_LONGEST_STEM]
    return normal if normal.isidentifier() and not normal.startswith("_") else f"x{normal}"
