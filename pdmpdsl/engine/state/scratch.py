"""Room to compute in."""

from pdmpdsl.engine.state.structs import Floats, Ints, Struct


class Tape(Struct):
    """A program over intervals, with its registers. The first are time and the variables."""

    length: int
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
    code: int  # their arguments
    arguments: Floats
    tape: Tape  # their arguments
    passing: Ints  # signs that are crossing zero
    changed: int  # the last one that changed


class Newton(Struct):
    entries: Floats  # of the Jacobian
    matrix: Floats
    pivots: Ints
    row_ends: Ints
    row_weights: Floats  # in the choice of pivots
    residual: Floats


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
    newton: Newton
    timed: Switches  # of time alone
    stateful: Switches
    signs: Switches  # of the rate functions
    drives: Tape
    integrands: Tape  # the rate functions as they are integrated
    bounded: Tape  # the rate functions as thinning bounds them
