"""Populations that come back from deep troughs, against SciPy's solution in logarithms."""

from random import Random

import numpy as np
import pytest
from generating import ADAPTIVE, run, seeds
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

# Each family gives its parameters, its start, its slopes as text and as a function, and `until`.
# The event is the first variable's rise through `level`.


def epidemic(random):
    b, life = random.uniform(0.4, 0.6), random.uniform(1000, 3500)
    source = random.choice([0, 0, 1e-40, 1e-25, 1e-15])
    return (
        {"b": b, "life": life, "source": source, "level": 1e-3},
        {"I": 1e-4, "S": 0.999},
        ["b * S * I - 0.2 * I + source", "(1 - S - I) / life - b * S * I"],
        lambda t, i, s: [b * s * i - 0.2 * i + source, (1 - s - i) / life - b * s * i],
        1.5 * life,
    )


def latent_epidemic(random):
    b, life = random.uniform(0.4, 0.6), random.uniform(1000, 3500)
    source = random.choice([0, 1e-40, 1e-20])
    return (
        {"b": b, "life": life, "source": source, "level": 1e-3},
        {"I": 1e-4, "E": 1e-4, "S": 0.999},
        ["0.3 * E - 0.2 * I", "b * S * I - 0.3 * E + source", "(1 - S) / life - b * S * I"],
        lambda t, i, e, s: [
            0.3 * e - 0.2 * i,
            b * s * i - 0.3 * e + source,
            (1 - s) / life - b * s * i,
        ],
        1.5 * life,
    )


def predator_and_prey(random):
    death, many = random.uniform(0.5, 1.5), random.uniform(20, 80)
    source = random.choice([0, 0, 1e-50, 1e-25])
    return (
        {"death": death, "many": many, "source": source, "level": 2},
        {"x": 1, "y": many},
        ["x - x * y + source", "x * y - death * y"],
        lambda t, x, y: [x - x * y + source, x * y - death * y],
        3 * many / death,
    )


def seasonal_chain(random):
    """The first variable grows only by way of all the others."""
    size, year = random.choice([2, 3, 5, 14]), random.uniform(200, 400)
    source = random.choice([0, 1e-45])

    def slopes(t, *x):
        births = (1 + 0.9 * np.sin(-2 * np.pi * t / year)) ** 2 * 2 * x[-1] / (1 + x[-1])
        return size * (np.array([births + source, *x[:-1]]) - x)

    last = f"x{size - 1}"
    births = f"(1 + 0.9 * sin(-2 * pi * t / year))^2 * 2 * {last} / (1 + {last}) + source"
    return (
        {"year": year, "source": source, "level": 0.1},
        {f"x{i}": 1 for i in range(size)},
        [f"{size} * ({f'x{i - 1}' if i else births} - x{i})" for i in range(size)],
        slopes,
        year,
    )


@seeds(1)
@pytest.mark.parametrize("family", [epidemic, latent_epidemic, predator_and_prey, seasonal_chain])
def test_recoveries_come_on_time(family, seed):
    random = Random(seed)
    params, start, flows, slopes, until = family(random)
    lines = [f"param {name} = {value!r}" for name, value in params.items()]
    for (name, value), flow in zip(start.items(), flows, strict=True):
        lines.append(f"var {name} = {value!r}; d{name}/dt = {flow}")
    lines.append(f"event rise when {next(iter(start))} > level")
    lines.append(random.choice(["", "var z = 1; dz/dt = -z", "event z when mod(t, 50) == 0"]))

    def rise(t, logs):
        return logs[0] - np.log(params["level"])

    rise.direction = 1
    with np.errstate(all="ignore"):  # a trial step may overflow
        reference = solve_ivp(
            lambda t, logs: slopes(t, *np.exp(logs)) / np.exp(logs),
            (0, until),
            np.log(list(start.values())),
            method="LSODA",
            events=rise,
            rtol=1e-11,
            atol=1e-11,
        )
    assert reference.success and len(reference.t_events[0])
    for method in ADAPTIVE:
        found = run("\n".join(lines), until, method=method, times=[]).events["rise"][0]
        assert_allclose(found, reference.t_events[0], rtol=2e-4)
