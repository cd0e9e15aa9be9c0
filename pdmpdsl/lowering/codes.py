"""The small integers by which the kernel and its callers name things."""

LANES = 8  # doubles in a vector
FAN = 2 * LANES  # children of a node in the tree of rate bounds
FAN_BITS = FAN.bit_length() - 1
ORDER = 6  # of the Taylor enclosures
DEGREE = 4  # of the dense output
USUAL_FLOOR = 0.01  # the fraction of its peak below which a variable's error is absolute
LOOSEST = 1e-4  # of its peak: the cap on a given `atol`, which above that peak controls nothing
LEAST_SIZE = 1e-60  # that is assumed of a variable that starts at zero
DEEP_FLOOR, DEEPEST_FLOOR = 1e-100, 1e-280  # of the usual one, at depths 1 and 2
STIFF_EVIDENCE = 20  # steps, before the stepper is changed
GLOBAL_ERROR = 10  # how far a variable may be from its exact value, in local tolerances

# How a path stands. AGAIN means more tightly, and all after it are failures.
(
    RUNNING,
    STOPPED,
    CANCELLED,
    AGAIN,
    CRAWLS,
    BAD_DELAY,
    TOO_MANY_PENDING,
    DELAYS_ACCUMULATE,
    BAD_RATE,
    BAD_VALUE,
    OUT_OF_RANGE,
    NOT_WHOLE,
    BAD_FLOW,
    BLOW_UP,
    STEP_TOO_SMALL,
    STAGES_DIVERGE,
    TOO_STIFF,
    JUMPS_ACCUMULATE,
    TOO_MANY_JUMPS,
    EVENTS_ACCUMULATE,
    SWITCH_CHATTERS,
    UNBOUNDED_RATE,
    BOUND_EXCEEDED,
    OUT_OF_UNIFORMS,
    LOG_FULL,
    BAD_SIZE,
    WRONG_TOTAL,
    BAD_ARROW,
    NO_STATIONARY_LAW,
) = range(29)

# The columns of a pending body, which the values that it has kept follow.
DUE, SERIAL, WHAT, BLUR, GENERATION, SINCE, KEPT = range(7)

# How the flow is advanced.
CLOSED_FORM, FIXED_STEP, EXPLICIT, IMPLICIT = range(4)

# What a switch makes of its argument.
COMPARISON, FLOOR, RATE = range(3)
UNDEFINED = 0.5  # the sign or the floor of NaN, which no number has

# Why an outcome is in doubt, and the columns of a table of doubts.
GRAZES, COINCIDES, UNDECIDED, HOLDS_AT_START, TOO_DEEP = range(5)
DOUBTS, CHANCES, WHEN, WHY = range(4)
DOUBT_WIDTH = 4

# What a jump disturbs, as bits.
FLOW, VARYING_RATES, STEADY_RATES, CONDITIONS = 1, 2, 4, 8
WATCHED = 16  # something whose extremes are being followed

# The stages of a path's start.
ASSIGN, DRAW_STATIONARY, ROUND_MEAN, CHECK_TOTAL = range(4)

# How a path changed its method, as bits.
WENT_STIFF, LEFT_THINNING = 1, 2

# The columns of `Transitions.moves`.
TRANSITION, EFFECTS, SOURCE, TARGET, SOURCE_BUNDLE, TARGET_BUNDLE, IS_PLAIN = range(7)
MOVE_WIDTH = 8

# The columns of `Start.stages`.
KIND, ACTION, FIRST_STATE, STATE_COUNT, FIRST_ARROW, END_ARROW, BAND, MEMBER = range(8)
STAGE_WIDTH = 8
