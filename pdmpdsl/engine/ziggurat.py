"""The layers of the ziggurat for the exponential law (Marsaglia and Tsang, 2000)."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from pdmpdsl.arrays import FloatArray

LAYERS = 256
_TAIL_START = 7.69711747013104972  # for which layers of equal area end exactly at the top


@cache
def layer_widths() -> FloatArray:
    """Return the layers' widths, from the base, which includes the tail's area, to the top."""
    area = (_TAIL_START + 1) * math.exp(-_TAIL_START)
    widths = [_TAIL_START + 1, _TAIL_START]
    while len(widths) < LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])
