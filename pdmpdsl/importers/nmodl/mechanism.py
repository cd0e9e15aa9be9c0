"""What an NMODL file declares."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pdmpdsl.importers.nmodl.constants import VALENCES, ratio
from pdmpdsl.importers.nmodl.parsing import Node, Source
from pdmpdsl.importers.writer import Line

_LONGEST_ARRAY = 1_000


@dataclass(frozen=True)
class Variable:
    kind: str  # parameters, constants, assigned or states
    value: float
    unit: str
    remark: str
    origin: Line


@dataclass(frozen=True)
class Ion:
    name: str
    reads: list[str]
    writes: list[str]
    valence: float
    origin: Line

    @property
    def units(self) -> dict[str, str]:
        ion = self.name
        return {f"e{ion}": "mV", f"{ion}i": "mM", f"{ion}o": "mM", f"i{ion}": "mA/cm2"}


def element(array: str, index: int) -> str:
    return f"{array}[{index}]"


def value_of(number: Node) -> float:
    value = float("".join(part.text for part in number.walk() if part.kind != "UNIT"))
    if not math.isfinite(value):
        raise number.origin.error("this number is too large")
    return value


class Mechanism:
    def __init__(self, source: Source) -> None:
        self.suffix, self.is_point_process, self.origin = "", False, source.origin
        self.ions: list[Ion] = []
        self.currents: dict[str, Line] = {}
        self.pointers: dict[str, Line] = {}
        self.defines: dict[str, float] = {}
        self.variables: dict[str, Variable] = {}
        self.lengths: dict[str, int] = {}
        self.blocks: dict[str, Node] = {}
        for block in source.blocks:
            self._read(block)
        if not self.suffix:
            raise self.origin.error("the file has no NEURON block with a SUFFIX or POINT_PROCESS")

    def elements(self, declaration: Node) -> list[str]:
        """Return the declared name, or each element of it if it is an array."""
        key, length = declaration.names[0], declaration.all("length")[0].children
        if not length:
            return [key]
        size = self.defines.get(length[0].text) if length[0].kind == "NAME" else value_of(length[0])
        if size not in range(1, _LONGEST_ARRAY + 1):
            message = f"an array's length is a number or a DEFINE, from 1 to {_LONGEST_ARRAY:,}"
            raise length[0].origin.error(message)
        self.lengths[key] = int(size or 0)
        return [element(key, index) for index in range(self.lengths[key])]

    def _read(self, block: Node) -> None:
        match block.kind:
            case "neuron":
                for statement in block.children:
                    self._interface(statement)
            case "define":
                self.defines[block.names[0]] = value_of(block.children[1])
            case "units":
                for line in block.all("unit_ratio") + block.all("unit_number"):
                    key, first, unit = line.children
                    value = ratio(first, unit) if first.kind == "UNIT" else value_of(first)
                    self._declare([key.text], "constants", value, line)
            case "parameters" | "constants" | "assigned" | "states" | "local":
                kind = "assigned" if block.kind == "local" else block.kind
                for line in block.children:
                    given = [
                        n for c in line.all("default") + line.all("start_value") for n in c.children
                    ]
                    value = value_of(given[0]) if given else 0.0
                    # NEURON writes a PARAMETER's default into its C with six digits.
                    rounded = float(f"{value:g}") if kind == "parameters" else value
                    self._declare(self.elements(line), kind, rounded, line)
            case "block" | "named_block" | "routine":
                title = (block.names or [block.children[0].text])[0]
                if title in self.blocks:
                    raise block.origin.error(f"`{title}` is defined twice")
                self.blocks[title] = block

    def _declare(self, keys: list[str], kind: str, value: float, line: Node) -> None:
        unit = "".join(" ".join(each.text[1:-1].split()) for each in line.all("UNIT")[-1:])
        for key in keys:
            if key not in self.variables or kind != "assigned":
                self.variables[key] = Variable(kind, value, unit, line.remark, line.origin)

    def _interface(self, statement: Node) -> None:
        origin = statement.origin
        match statement.kind:
            case "suffix":
                self.suffix, self.origin = statement.names[0], origin
                self.is_point_process = origin.source_line[origin.span.column - 1] == "P"
            case "currents":
                self.currents |= dict.fromkeys(statement.names, origin)
            case "pointers":
                self.pointers |= dict.fromkeys(statement.names, origin)
            case "ion":
                key, reads, writes, given = statement.children
                valence = value_of(given) if given.children else VALENCES.get(key.text, 0)
                ion = Ion(key.text, reads.names, writes.names, valence, origin)
                for used in ion.reads + ion.writes:
                    if used not in ion.units:
                        raise origin.error(f"`{used}` is not one of {', '.join(ion.units)}")
                self.ions.append(ion)
                if f"i{ion.name}" in ion.writes:
                    self.currents[f"i{ion.name}"] = origin
