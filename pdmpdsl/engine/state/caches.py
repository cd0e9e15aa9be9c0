"""What one path has worked out and the next may use. A miss gives the same bits as a hit."""

from pdmpdsl.engine.state.structs import Floats, Struct


class Edges(Struct):
    """The first times at which a switch of time alone changes."""

    known: int
    capacity: int
    times: Floats
    blurs: Floats


class Cells(Struct):
    """Bounds on the rates, by box, where the rates follow a single variable."""

    count: int  # a power of two, or 0 if bounds cannot be remembered
    width: int
    bounds: Floats  # each cell has room for the five arrays of a `Box`
    labels: Floats  # by cell: the ends of its box, and whether it is doubtful


class Laws(Struct):
    """The stationary laws of the channels."""

    rates: Floats  # by arrow, as `chances` was computed for
    chances: Floats
    sizes: Floats  # by stage, as `counts` was computed for
    counts: Floats


class Caches(Struct):
    edges: Edges
    cells: Cells
    laws: Laws
