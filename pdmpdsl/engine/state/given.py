"""What a run gives each path of its own: parameters, and a state to start from."""

from pdmpdsl.engine.state.structs import Floats, Ints, Struct
from pdmpdsl.engine.state.tables import Lists


class Varied(Struct):
    """The parameters that differ by path, and all that has been worked out from parameters."""

    count: int
    slots: Ints
    values: Floats  # by path, then as `slots`
    constants_code: int  # fills the slots that follow `Slots.count`
    ranges_code: int
    range_count: int
    ranged: Ints  # slots
    ends: Floats  # room for two for each range
    registers: Lists  # tape -> register, slot, register, slot, ...
    size_floors: Floats  # by variable: its assumed size if no parameter is smaller
    size_sources: Lists  # variable -> slots
    moves_edges: int
    moves_rates: int


class Resumed(Struct):
    """The states that paths start from, in rows as `records.Finals` describes them."""

    width: int  # or 0 if the paths start as the model says
    stride: int  # 1, or 0 if all paths start from the first row
    is_complete: int  # whether the model's own start is not needed
    values: Floats
    offsets: Ints  # by row: its pending bodies
    pending: Floats


class Given(Struct):
    varied: Varied
    resumed: Resumed
