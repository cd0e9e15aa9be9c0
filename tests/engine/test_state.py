"""A path depends on its own record and the tables, and on nothing that another path left."""

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl.engine.records import Settings
from pdmpdsl.engine.simulator import Simulator
from pdmpdsl.engine.state.scratch import Tape
from pdmpdsl.engine.state.structs import Struct


def spoil(record):
    for value in record._held.values():
        if isinstance(value, Struct) and not isinstance(value, Tape):
            spoil(value)
        elif isinstance(value, np.ndarray) and value.dtype == np.float64:
            value[:] = 1234.5


@pytest.mark.parametrize("method", ["auto", "dopri5", "radau5"])
@pytest.mark.parametrize("name", ["hh_patch", "morris_lecar", "shot_noise_lif", "calcium_bk"])
def test_scratch_carries_nothing_and_caches_change_nothing(name, method):
    model = pdmpdsl.load(name)
    settings = Settings(20, np.linspace(0, 20, 9), model._typed().recorded, 1, method)
    fresh, used = (Simulator(model._typed(), model.parameters, settings) for _ in range(2))
    used.run(0, 1)
    spoil(used._idle[0].sim.scratch)
    np.testing.assert_array_equal(used.run(7, 1).values, fresh.run(7, 1).values)
