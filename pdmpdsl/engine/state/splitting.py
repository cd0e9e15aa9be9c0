"""The records of the method `split`: its tables, what a path remembers, and room to compute in."""

from pdmpdsl.engine.state.path import Stream
from pdmpdsl.engine.state.structs import Floats, Ints, Struct


class Schemes(Struct):
    """The channels that move independently of one another while the rest of the state is frozen.

    Each member of a group has its own channel, and they share the scheme of the first member.
    States and arrows are numbered through all the schemes.
    """

    count: int  # of channels
    schemes: Ints  # by channel
    members: Ints  # by channel
    first_states: Ints  # by scheme
    leap_costs: Floats  # by scheme, in single jumps
    slots: Ints  # by state
    first_arrows: Ints  # by state
    targets: Ints  # by arrow, counted from the scheme's first state
    scales: Floats
    functions: Ints
    differ: Ints  # whether each member has its own value of that function
    are_recorded: int


class Reactions(Struct):
    """All other transitions, which are the leaves of a binary tree of sums."""

    count: int
    transitions: Ints  # by leaf
    leaves: Ints  # by transition: its place in the tree, or 0
    first_leaf: int
    vary: int  # whether a rate of theirs may read a variable that flows
    slot_count: int
    slots: Ints  # of the state, but for the independent channels


class Turns(Struct):
    """How far a path's jumps have come, which may be ahead of its flow or behind it."""

    clock: float
    wait: float  # the integrated rate left until a channel next jumps
    moves: int  # the channels' jumps and leaps
    noted: int  # the output times that have a snapshot, or have had one
    keeps_segment: int  # whether the step will go on past the crossing that is being handled
    capacity: int
    # A ring of states at output times that the flow has yet to pass. For a variable that flows, a
    # snapshot holds what the jumps add to it.
    snapshots: Floats


class Room(Struct):
    values: Floats  # of the rate functions
    has_bad_value: int
    tree: Floats
    saved: Floats  # a state
    member: int  # whose channel is being moved
    lane: int  # its place in the next four, which hold vectors of members
    rates: Floats  # by arrow of one scheme
    leaving: Floats  # by state of that scheme
    counts: Floats
    costs: Floats  # of moving singly, in jumps
    weights: Floats  # by state, as is the next
    tails: Floats
    chances: Floats  # matrices over its states, as are the next four
    earlier: Floats
    product: Floats
    transfers: Floats
    bridged: Floats
    stream: Stream  # for the counts at an output time within a leap


class Split(Struct):
    is_used: int
    rate_code: int  # the rate functions on vectors of members, or 0
    foresees: int  # whether a crossing can change the state, the flow or a rate
    schemes: Schemes
    reactions: Reactions
    turns: Turns
    room: Room
