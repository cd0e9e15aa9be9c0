"""The block of memory that the kernel shares with the code that steps paths together.

It has a row for each number that a path needs, and a column for each of LANES paths.
"""

from pdmpdsl.lowering.codes import DEGREE

STAGES = 7  # of dopri5

# The rows that every model has. A copy of the path's memory follows, with the time in its first.
(
    OUTCOME,
    BEFORE,  # the time from which the last jump was sought
    START,
    STEP,
    END,
    CLEAR,  # the fraction of the step in which no switch changes and no instant comes
    GOAL,  # the fraction that would have to be clear for the lane to go on, or NaN
    FRACTION,  # of the step that is behind
    THRESHOLD,
    UNIFORM,  # that will choose the next transition
    NEXT_STEP,
    GROWTH,  # the most by which the next step may be longer than this one
    REACH,
    DISTURBED,
    STOP,  # the next edge, or when a delayed body is due
    EDGE,
    SPENT,
    STIFFNESS,
    MOST_STIFFNESS,
    SEGMENTS,
    MOST_SEGMENTS,
    RTOL,
    ATOL,
    LARGEST_STEP,
    GRAIN,
    MEMORY,
) = range(26)

# The rows of each component of the segment. FINAL is its value at the latest stage, and the last
# two kinds take several rows.
INITIAL, FINAL, PEAK, DEEPEST, ABSOLUTE, LOWEST, HIGHEST, LOW, HIGH, EXCESS = range(10)
COEFFICIENTS = EXCESS + 1
SLOPES = COEFFICIENTS + DEGREE
COMPONENT_ROWS = SLOPES + STAGES

# The outcomes, other than the number of a transition that fires. The kernel must REDO a step that
# is in doubt, and ADOPT a sound one in which something rare may happen.
REDO, ADOPT, REJECTED, ENDED, INSIDE, DISTURBS = range(-6, 0)

LEFT_LANES = 4  # a path changed to thinning; this bit follows those in `codes.py`
