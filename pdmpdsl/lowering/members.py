"""Assembly that evaluates formulas for a vector of a group's members at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pdmpdsl.ir.graph import ACROSS, Node
from pdmpdsl.lowering.assembly import Addresses, LaneAssembly
from pdmpdsl.lowering.codes import LANES
from pdmpdsl.lowering.lanes import Value
from pdmpdsl.lowering.layout import Layout


class MemberAssembly(LaneAssembly):
    """Its functions write what those of `Assembly` do, to rounding. But an infinite argument of
    an exponential gives NaN."""

    def __init__(self, layout: Layout, kernel: Addresses) -> None:
        super().__init__(layout, layout.stored, kernel, 0)

    def suits(self, roots: Sequence[Node]) -> bool:
        """Tell whether the members fill a vector, and none reads another."""
        graph, extents = self._graph, self._layout.geometry.extents
        axes = {graph.axes[root] for root in roots} - {0}
        computed = (node for node in self._used(roots) if node not in self._stored)
        is_local = not any(graph.operations[node] in ACROSS for node in computed)
        return is_local and min((extents[axis] for axis in axes), default=0) >= LANES

    @contextmanager
    def _loop(self, start: str, end: str, carried: str = "") -> Iterator[str]:
        with super()._loop(start, str(-(-int(end) // LANES))) as turn:
            # The last vector overlaps the one before it.
            first, last = self._emit(f"mul i64 {turn}, {LANES}"), int(end) - LANES
            fits = self._emit(f"icmp slt i64 {first}, {last}")
            yield self._emit(f"select i1 {fits}, i64 {first}, i64 {last}")

    def _load(self, slot: int, index: str) -> str:
        if not self._layout.steps[slot]:
            return super()._load(slot, index)
        members = (self._emit(f"add i64 {index}, {lane}") for lane in range(LANES))
        values = [Value(self.lanes, self._plain._load(slot, member)) for member in members]
        return self.lanes.joined(values).name

    def _store(self, value: str, place: int, index: str) -> None:
        if index == "0":
            self._plain._store(self.lanes.lane(Value(self.lanes, value), 0).name, place, index)
            return
        first = self._emit(f"add i64 {index}, {place}")
        pointer = self._emit(f"getelementptr double, ptr %out, i64 {first}")
        self.lines.append(f"store {self.real} {value}, ptr {pointer}, align 8")
