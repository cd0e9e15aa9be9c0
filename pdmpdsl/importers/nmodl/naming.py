"""Making the equations of a mechanism readable: few `let`s, and the names that NEURON uses."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from pdmpdsl.importers.equations import Equations, Function
from pdmpdsl.importers.formulas import Formula, call, name
from pdmpdsl.importers.nmodl.inputs import SHARED
from pdmpdsl.importers.nmodl.statements import label
from pdmpdsl.importers.reserved import WORDS
from pdmpdsl.importers.writer import Names

_LONGEST_INLINED = 60  # parts


def shorten(equations: Equations, outputs: list[str]) -> None:
    """Merge equal `let`s, and write in place an earlier value that only a later one uses."""
    quantities = equations.quantities
    first: dict[tuple[str, Formula], str] = {}
    same: dict[str, Formula] = {}

    def merged(formula: Formula) -> Formula:
        for key in formula.names():
            if key not in same:
                same[key] = name(key)
                if (inner := equations.definition(key)) is not None:
                    quantities[key].formula = inner = merged(inner)
                    if key not in outputs:
                        same[key] = name(first.setdefault((label(key), inner), key))
        return formula.replace(same)

    live = equations.needed_by(map(name, outputs))
    for key in outputs:
        merged(name(key))
    for key in live.intersection(equations.of_kind("var")):
        each = quantities[key]
        each.derivative, each.formula = merged(each.derivative), merged(each.formula)
    live = equations.needed_by(map(name, outputs))
    users = [quantities[key] for key in quantities if key in live]
    uses = Counter(
        p.name for each in users for f in (each.formula, each.derivative) for p in f.walk()
    )

    def inlined(formula: Formula, owner: str) -> Formula:
        earlier = {
            key: inlined(inner, owner)
            for key in formula.names()
            if label(key) == owner and uses[key] == 1 and key.partition("#")[2].isdigit()
            if (inner := equations.definition(key)) is not None
        }
        return formula.replace({k: f for k, f in earlier.items() if f.size <= _LONGEST_INLINED})

    for key in equations.of_kind("let"):
        if key in live:
            quantities[key].formula = inlined(quantities[key].formula, label(key))
    equations.forget()


class Naming:
    """This gives each quantity and function its name in the text, such as `gbar_naf`."""

    def __init__(self, equations: Equations, suffix: str, keys: list[str]) -> None:
        """Name the quantities and functions in `keys`. The earlier have the first choice."""
        self._equations = equations
        self._names: dict[str, str] = {}
        taken, versions = Names(WORDS), Counter[str]()
        for key in keys:
            word = label(key.removesuffix("()")).replace("[", "_").removesuffix("]")
            kind = "()" if key.endswith("()") else ""
            if key.endswith(SHARED):
                self._names[key] = taken.invent(word)
                continue
            versions[word + kind] += 1
            if versions[word + kind] > 1:
                word += (
                    "_value"
                    if key.endswith("#plain") or "#" not in key
                    else f"_{versions[word + kind] - 1}"
                )
            self._names[key] = (Names(WORDS) if kind else taken).invent(f"{word}_{suffix}")

    def __getitem__(self, key: str) -> str:
        return self._names[key]

    def formula(self, formula: Formula, local: dict[str, str] | None = None) -> Formula:
        if formula.op == "name":
            return name(
                (local or {}).get(formula.name) or self._names.get(formula.name, formula.name)
            )
        args = [self.formula(arg, local) for arg in formula.args]
        if formula.op == "call":
            return call(self._names.get(f"{formula.name}()", formula.name), *args)
        return formula.with_args(args)

    def equations(self) -> Equations:
        renamed = Equations()
        for key, each in self._equations.quantities.items():
            if key in self._names:
                formula, derivative = self.formula(each.formula), self.formula(each.derivative)
                renamed.quantities[self[key]] = replace(
                    each, formula=formula, derivative=derivative
                )
        for key, function in self._equations.functions.items():
            if f"{key}()" in self._names:
                taken = Names(WORDS | set(self._names.values()) - {"V"})
                local = {each: taken.invent(label(each)) for each in function.arguments}
                body = self.formula(function.body, local)
                renamed.functions[self[f"{key}()"]] = Function(
                    list(local.values()), body, function.origin, function.unit
                )
        return renamed
