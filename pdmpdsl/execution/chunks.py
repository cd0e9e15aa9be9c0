"""Finished parts of a run, as they pass from the workers to the result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from pdmpdsl.engine.records import Concern, merged
from pdmpdsl.results.paths import Paths
from pdmpdsl.results.records import Protocol
from pdmpdsl.results.tally import Tally

_BLOCK_BYTES = 2**22
_MOST_BLOCK_PATHS = 2**13


@dataclass(frozen=True)
class Chunk:
    """This holds consecutive finished paths of one point of a sweep, or their tally."""

    point: int
    first: int
    data: Paths | Tally
    method: str
    reason: str
    adapted: bool
    warnings: Mapping[str, Concern]

    @property
    def stop(self) -> int:
        return self.first + (self.data.paths if isinstance(self.data, Tally) else len(self.data))


def combined(chunks: Sequence[Chunk], data: Paths | Tally) -> Chunk:
    """Merge consecutive chunks into one, which is the same however they were cut."""
    telling = next((chunk for chunk in chunks if chunk.adapted), chunks[0])
    warnings = merged(chunk.warnings for chunk in chunks)
    return replace(telling, first=chunks[0].first, data=data, warnings=warnings)


def path_bytes(protocol: Protocol) -> int:
    """Return the memory that one path takes, apart from its events, kept jumps and final state."""
    copies = 5 if protocol.settings.extremes else 1  # joining copies the two extremes
    return 8 * copies * protocol.columns * len(protocol.settings.times) + 64


def block_paths(protocol: Protocol) -> int:
    """Return how many paths are tallied together.

    Rounding depends on where the blocks are cut, so this must never depend on the workers.
    """
    return max(1, min(_BLOCK_BYTES // path_bytes(protocol), _MOST_BLOCK_PATHS))
