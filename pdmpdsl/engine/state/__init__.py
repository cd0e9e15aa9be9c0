"""The records that the kernel works on. Python fills them in, and compiled code reads them.

- `tables` describe the model and the run, and never change, but for the ranges and the assumed
  sizes where each path has its own parameters.
- `given` holds each path's own parameters and initial state.
- `path` is all that a path in progress has to remember: a copy of it could go on from there.
- `caches` outlive a path and save time, but cannot change the next one.
- `scratch` means nothing between two calls of the routine that uses it.
- `output` receives the results.
- `split` holds the tables, the part of a path and the scratch that only that method has.

`Path.memory` holds every number that a model's functions read, each in its slot: time in slot 0,
then the variables that flow, the rest of the state, parameters, uniforms and switches. A field
named "code" is the address of `void function(double *memory, double *out, int64 case)`.
"""

from pdmpdsl.engine.state.caches import Caches
from pdmpdsl.engine.state.given import Given
from pdmpdsl.engine.state.output import Output
from pdmpdsl.engine.state.path import Path
from pdmpdsl.engine.state.scratch import Scratch
from pdmpdsl.engine.state.splitting import Split
from pdmpdsl.engine.state.structs import Struct
from pdmpdsl.engine.state.tables import Tables


class Sim(Struct):
    """Everything that one thread needs to run paths one after another."""

    path: Path
    tables: Tables
    caches: Caches
    scratch: Scratch
    output: Output
    given: Given
    split: Split
