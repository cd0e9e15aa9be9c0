"""What the kernel knows of the model and the run. None of it changes while paths run."""

from pdmpdsl.engine.state.structs import Floats, Ints, Struct


class Lists(Struct):
    """A list of lists, in which list `i` is `items[starts[i]:starts[i + 1]]`."""

    starts: Ints
    items: Ints


class Slots(Struct):
    count: int
    first_count: int  # the counts follow the variables
    state_end: int
    first_rounding: int  # the slots from here hold the rounding of time and of each variable
    initial: Floats  # the memory as every path finds it
    lowest: Floats
    highest: Floats


class Equations(Struct):
    code: int
    lanes_code: int  # the rate functions at LANES stages, or 0
    linear_code: int  # a and b of each dy/dt = a + b y
    jacobian_code: int  # or 0
    entry_count: int
    rows: Ints
    columns: Ints
    assumed_sizes: Floats  # of the variables, if they start at zero
    depths: Ints  # by variable: as `StepControl.depths` at first
    period_code: int  # the change in each variable over which a formula repeats, or 0
    drive_code: int  # the parts that may hide from error control: the flow's, the rates', bumps
    own_drives: int  # how many are the flow's
    all_drives: int  # with the rates'
    centre_code: int  # what changes sign where a bump may be
    centre_count: int
    broad_code: int  # the formulas that `sizes.by_breadth` leaves to be watched
    broad_count: int


class Elimination(Struct):
    """Where the LU factors of Newton's matrix have entries, row by row in the order of the pivots.

    The unknowns are the variables, or for the fixed-step methods each variable's stages.
    """

    size: int
    work: int  # the multiplications in a factorisation over the variables
    pivots: Ints  # by turn: the unknown
    turns: Ints  # by unknown
    starts: Ints  # by turn
    diagonals: Ints
    columns: Ints  # by place: the unknown
    places: Ints  # by entry of the Jacobian, and stage
    mirrors: Ints  # the same in the transposed matrix


class Butcher(Struct):
    """A continuous Runge-Kutta method, as in `tableaus.Tableau`."""

    stages: int
    is_explicit: int
    nodes: Floats
    matrix: Floats
    dense: Floats  # with the error's weights as a last row


class Solver(Struct):
    until: float
    span: float  # the end time, or less if that may only stand for "until it stops"
    grain: float  # times closer than this are not told apart, even near zero
    thins: int
    may_stop_thinning: int
    first_stepper: int
    may_switch: int  # between the explicit and the implicit stepper
    explicit: Butcher
    implicit: Butcher
    fixed: Butcher
    largest_step: float
    rtol: float
    atol: float  # negative to follow each variable's size
    max_jumps: int


class Randomness(Struct):
    seed: int
    layers: Floats  # of the ziggurat
    given_count: int  # of the uniforms that the user gave, or -1
    given: Floats


class Transitions(Struct):
    """A rate is a scale, times a bundle's weight, times a rate function.

    A bundle is up to LANES transitions with the same reactants, and its weight is the number of
    their combinations. Bundle `bundle_count` is a dummy that never fires.
    """

    count: int
    scales: Floats
    functions: Ints
    bundles: Ints
    actions: Ints  # or -1
    changes: Lists  # transition -> slot, amount, slot, amount, ...
    touched: Lists  # transition -> slots that it may change
    rows: Ints  # transition -> row of `moves`
    moves: Ints  # LANES rows for each bundle
    bundle_count: int
    members: Lists
    reactants: Lists  # bundle -> slot, order, slot, order, ...
    bundles_reading: Lists  # slot -> bundles
    steady_reading: Lists  # slot -> rate functions that do not vary along the flow
    bundles_using: Lists  # rate function -> bundles
    function_count: int
    code: int  # every rate function
    single_code: int  # one rate function, or 0
    cases: Ints  # by rate function, for that code
    varies: Ints  # by rate function: whether it does so along the flow
    may_peak: int  # whether a rate function is not monotone
    positions: Ints  # by transition: consecutive ones are in one lane of consecutive vectors
    function_at: Ints  # by position
    updates: Floats  # by plain transition: what it adds to `multipliers` and `factors`
    update_width: int  # or 0 if the model is too large for that table


class Bounding(Struct):
    """How thinning lays out its bounds on the rates."""

    dimension_count: int
    dimensions: Ints  # the slots that the rate functions vary with
    miss_budget: int  # the undecided candidates that cost as much as a new box
    levels: int  # of the tree of bounds
    level_starts: Ints
    later: Floats  # FAN by FAN: ones above the diagonal


class Actions(Struct):
    """Sets of assignments: the bodies of jumps and events, and initial values."""

    code: int
    cases: Ints  # by action, for that code
    targets: Lists
    on_links: Lists  # action -> its parts, one for each link from its member
    draws: Ints
    stops: Ints
    later: Lists  # action -> delayed action, number of kept values, delayed action, ...
    first_uniform: int  # a slot
    first_kept: int  # likewise
    most_pending: int


class Events(Struct):
    count: int
    code: int  # each one's condition, then each one's rearming condition
    actions: Ints
    is_timed: Ints  # such an event can fire at the start


class Start(Struct):
    count: int
    stages: Ints
    is_mean_field: int
    states: Ints  # slots, channel by channel
    sources: Ints  # by arrow
    targets: Ints
    scales: Floats
    functions: Ints


class Knots(Struct):
    """The points of recorded waveforms. Each writes a value to a slot at a time."""

    count: int
    times: Floats
    slots: Ints
    values: Floats


class Tables(Struct):
    slots: Slots
    equations: Equations
    elimination: Elimination
    solver: Solver
    randomness: Randomness
    transitions: Transitions
    bounding: Bounding
    actions: Actions
    events: Events
    start: Start
    knots: Knots
