"""All that a path in progress has to remember."""

from pdmpdsl.engine.state.structs import Floats, Ints, Struct


class Stream(Struct):
    """A xoshiro256++ generator."""

    s0: int
    s1: int
    s2: int
    s3: int


class Segment(Struct):
    """The current stretch of the flow: a closed form, or a polynomial in `(t - start) / step`.

    Its first `size` components are the variables. For a hitting-time method the integrals of the
    rate functions follow.
    """

    size: int
    width: int  # components in all
    stride: int  # between rows of `coefficients` and of `slopes`
    stepper: int
    start: float
    step: float
    end: float
    initial: Floats
    # Powers 1 to DEGREE, then the local error; for a closed form: slope, growth rate, limit.
    coefficients: Floats
    slopes: Floats  # of each stage
    last_stage: int  # whose slopes can be the first of the next step, or 0


class StepControl(Struct):
    next_step: float
    peaks: Floats  # the largest size that each variable has had
    depths: Ints  # 0, or how far below its peak a variable keeps its relative accuracy
    absolute: Floats  # each variable's absolute tolerance
    periods: Floats  # the most that counts as its size
    is_lost: Ints  # whether it is so small that only its absolute error is controlled
    lost: int  # how many are
    spent: float  # the sum of the steps' estimated errors, in tolerances
    paced: float  # when the pace of the steps was last checked
    stiffness: int  # evidence for changing the stepper
    segments: int


class Factors(Struct):
    """What one implicit step hands to the next: its factors, and its polynomial as a guess."""

    real: Floats
    quads: Floats  # of radau5
    step: float  # for which they were made
    uses_left: int
    norm: float  # of their Jacobian
    guess_start: float
    guess_step: float  # or 0 if the segment's coefficients are no guide


class Rates(Struct):
    """The parts of the rates that only jumps change."""

    weights: Floats  # by bundle
    factors: Floats  # by position: the transition's scale times its weight
    multipliers: Floats  # by rate function: the sum of its transitions' factors
    greatest: Floats  # each multiplier's since they were computed afresh
    least: Floats  # and since it last ended a step
    summed: int  # the number of jumps when they were computed afresh
    threshold: float  # the integrated rate left until the next jump


class Counter(Struct):
    """The number of jumps, and what shows whether they accumulate."""

    taken: int
    last: int
    next_check: int
    checked_time: float
    doubling: int  # the count at which `doubling_time` is next taken
    doubling_time: float
    doubling_span: float
    quickening: int  # doublings in a row that took less time than the one before


class Box(Struct):
    """A region of time and state, and bounds on every rate in it."""

    radii: Floats
    low: Floats
    high: Floats
    is_open: int
    is_doubtful: int  # whether a rate might be negative in it
    is_clear: int  # whether no switch can change in it
    exit: int  # the slot by which the segment leaves it
    misses: int  # candidates that its bounds could not decide
    wasted: int  # boxes and misses in this path
    least: Floats  # by rate function; these five arrays may lie in a cached cell
    most: Floats
    bounds: Floats  # by bundle, for a unit of weight
    upper_ends: Floats  # by move, as a fraction of the bundle's bound
    sure_ends: Floats  # by move: the fraction below which it surely fires
    tree: Floats  # prefix sums of weight times bound
    total: float
    largest_total: float  # since the tree was built


class Window(Struct):
    """The stretch of flow that is being thinned."""

    is_open: int
    end: float
    pause: float  # the end, or the next sample
    leaves: float  # when the segment may leave the box
    crossing: float  # when a switch changes, or infinity
    is_slow: int  # whether every jump must take the slow path
    wait: float  # the random numbers of the next candidate: an exponential and two uniforms
    share: float
    position: float


class Firings(Struct):
    """Whether each event may fire, and what shows whether its firings accumulate."""

    was_true: Ints
    armed: Ints
    due: Ints
    early: Ints  # due at this instant since its condition holds just after it
    carried: Ints  # at the start: an earlier run has seen it hold just after its end
    fired: Floats  # when it last did
    last_times: Floats  # the same, counting only firings that the flow caused
    last_gaps: Floats
    longest_gaps: Floats
    shrinkage: Floats  # of the gaps between firings; one gap counts for a factor of 20 at most
    went_through: Ints  # whether the last firing let the flow cross its threshold
    crowded: Ints
    crowded_since: Floats
    last: int  # the last that fired at the latest crossing, or -1
    crossings: int
    checked_time: float


class Schedule(Struct):
    """How far the path is through the times that all paths share."""

    edges_passed: int
    next_edge: float  # of the switches of time alone
    blur: float  # how far rounding may have moved that edge
    knots_passed: int


class Table(Struct):
    """Rows that grow in number; `grow` is a callback that makes room, if it can."""

    width: int
    rows: int
    capacity: int
    cells: Floats
    offsets: Ints  # by path
    grow: int


class Pending(Struct):
    """The bodies that `after` has delayed, in a binary heap by their time and then their age."""

    heap: Table
    made: int
    generation: int  # of the delayed body that ran last at this instant, or 0
    since: float  # when its chain of delays was last seen to make way


class Replay(Struct):
    """How a path is run again more tightly with the jumps that it has already taken."""

    attempts: int
    is_logging: int
    is_replaying: int
    until: float  # the time up to which the logged jumps stand
    stream: Stream  # as it was then


class Path(Struct):
    number: int
    memory: Floats
    lags: Floats  # by variable: the blur in time of the instant at which a body last set it
    t: float
    edge: float  # the next stimulus edge, or the end time
    reach: float  # how far ahead it pays to look
    disturbed: float  # when a jump last changed the flow or a condition
    samples: int  # the output times that have been recorded
    status: int
    culprit: int  # with `slot` and `value`, the details of a failure
    slot: int
    value: float
    used: int  # of the uniforms that the user gave
    stream: Stream
    draws: Stream  # for the bodies, under thinning
    doubts: Floats  # by suspect: DOUBTS, CHANCES, WHEN and WHY
    pending: Pending
    replay: Replay
    segment: Segment
    control: StepControl
    factors: Factors
    rates: Rates
    counter: Counter
    box: Box
    window: Window
    firings: Firings
    schedule: Schedule
