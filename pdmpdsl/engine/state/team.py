"""The sets of paths that one thread runs side by side, each in a lane."""

from pdmpdsl.engine.state.structs import Floats, Ints, Struct


class Code(Struct):
    """The addresses of what `engine/together` has made, or zeros."""

    step: int
    jump: int


class Team(Struct):
    count: int
    sims: Ints  # addresses
    progress: Floats  # one word, which another thread reads
    narrow: Code  # for one lane
    wide: Code  # for all
    block: Floats  # as `lowering/rows.py` describes it
    slot_count: int
    first_component: int  # a row
    first_limit: int
    is_detector: Ints  # by switch
    stepping: int  # a bit for each lane whose path is in the block
    crowd: float  # the jumps to a step from which a path is better thinned
    entered: Ints  # by lane: its path's number of segments when it last entered the block
    patience: Ints  # by lane: it doubles whenever that was in vain
