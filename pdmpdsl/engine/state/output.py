"""Where the results of a batch of paths go."""

from pdmpdsl.engine.state.path import Table
from pdmpdsl.engine.state.structs import Floats, Ints, Struct


class Watch(Struct):
    """What is followed between the output times, and how far along the path that has got."""

    is_on: int
    cells: Floats  # by path, output time and column: the least value and the greatest
    reached: float
    sample: int  # the first output time that is not before that
    variable_count: int
    variables: Ints
    variable_columns: Ints
    code: int  # the formulas
    formula_count: int
    formula_columns: Ints
    formulas_vary: int  # along the flow
    saved: Floats


class Output(Struct):
    cancel: Floats  # one word, which another thread sets
    progress: Floats  # one word, which another thread reads
    code: int  # what is recorded
    count: int
    row: Floats
    times: Floats  # with infinity at the end
    time_count: int
    values: Floats
    plane: int  # between the values of one name and the next
    path_count: int
    finished: int
    adapted: int  # how paths changed their method
    jump_counts: Ints
    stop_times: Floats
    final_width: int  # or 0 if the final states are not kept
    finals: Floats  # these two as `records.Finals` describes them
    pending: Table
    keeps_jumps: int
    jumps: Table
    events: Table
    history: Table  # the jumps of a path that is to be replayed
    doubts: Floats  # by suspect: how many paths hang on it, the first of them, WHEN and WHY
    suspects: int  # the stateful switches, the timed ones, the events, the variables that flow
    excursions: Floats  # by slot: the path, time and value at which the flow first left its range
    watch: Watch
