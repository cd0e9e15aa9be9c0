"""Machine code for parts of a graph."""

from __future__ import annotations

import ctypes

from pdmpdsl.lowering.assembly import Assembly, Cases
from pdmpdsl.lowering.layout import Values
from pdmpdsl.lowering.machine import Library

_MOST_LINES_TO_OPTIMISE = 3000  # LLVM's optimising back end is superlinear in a block's length


class NativeFunctions:
    def __init__(self, assembly: Assembly, **functions: Values | Cases) -> None:
        for name, cases in functions.items():
            assembly.function(f"model_{name}", cases)
        text = "\n".join([*assembly.declarations.values(), *assembly.lines])
        effort = 2 if len(assembly.lines) <= _MOST_LINES_TO_OPTIMISE else 0
        self._library = Library(text, effort=effort)
        self._addresses = {name: self._library.address(f"model_{name}") for name in functions}

    def __getitem__(self, name: str) -> int:
        return self._addresses[name]

    def call(self, name: str, memory: int, out: int) -> None:
        kind = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
        kind(self[name])(memory, out, 0)
