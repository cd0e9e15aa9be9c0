"""Room to compute in."""

from pdmpdsl.engine.state.structs import Floats, Ints, Struct


class Tape(Struct):
    """A program over intervals, with its registers. The first are time and the variables."""

    length: int
    full_length: int  # with the derivatives of its curves
    width: int  # of a row of registers; row k holds Taylor coefficients of order k
    instructions: Ints
    curve_code: int  # each case is a function of one argument
    domains: Floats  # the two ends for each of those
    count: int
    results: Ints  # registers
    low: Floats
    high: Floats
    is_partial: int  # whether the box reached outside a function's domain


class Switches(Struct):
    """The means to evaluate some conditions and roundings, whose values are held in slots."""

    count: int
    kinds: Ints
    slots: Ints
    is_clock: Ints  # whether time is all that moves it
    has_clocks: int
    snaps: Ints  # the variable of which it is a plain threshold, or 0
    events: Ints  # one that depends on it, or -1
    first_suspect: int  # the row of `Path.doubts` for the first switch
    code: int
    arguments: Floats  # then their roundings, then the levels of the thresholds
    tape: Tape  # their arguments
    bands: Floats  # within which an argument has reached a boundary
    margins: Floats  # what the error in the variables makes of each argument
    verdicts: Ints
    series: Floats  # ORDER coefficients for each
    directions: Floats
    arrivals: Floats  # its value as the flow reached this instant
    passing: Ints  # whether the flow has just carried it past a tie
    ties: int
    changed: int  # the last one that changed


class Newton(Struct):
    entries: Floats  # of the Jacobian
    matrix: Floats
    places: Ints  # by column, in the row that is being eliminated
    residual: Floats
    flows: Floats  # at each stage
    quads: Floats  # right-hand sides
    misses: Floats  # by variable: the residual of the last iteration
    is_stalled: int


class Scratch(Struct):
    components: Floats  # two numbers for each component of the segment
    worst: int  # the component with the largest error
    origin: Floats  # of an upstroke
    lanes: Floats  # by stage: time and the variables, and then the rate functions
    rate_values: Floats
    rate_sums: Floats  # by position: of the rates in its lane, up to its own
    tree_sums: Floats
    new_values: Floats  # of an action
    conditions: Floats
    held: Floats  # the values of the switches
    band: Floats  # of a channel's generator
    to_root: Floats
    drive_samples: Floats
    excesses: Floats  # of each drive or rate: its least and greatest sample, and how far past them
    centres: Floats  # at both ends of a step
    broad: Floats  # those formulas as computed, and as the errors could make them
    newton: Newton
    timed: Switches  # of time alone
    stateful: Switches
    signs: Switches  # of the rate functions
    drives: Tape
    integrands: Tape  # the rate functions as they are integrated
    bounded: Tape  # the rate functions as thinning bounds them
