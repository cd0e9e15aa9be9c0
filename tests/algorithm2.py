"""Algorithm 2 of Riedler (arXiv:1112.1190) on a generated module `m`, leaving out events."""

import numpy as np
from scipy.optimize import brentq

# Each of the paper's methods is the collocation method with these nodes.
NODES = {"euler": [0], "trapezoid": [0, 1], "radau3": [1 / 3, 1], "lobatto4": [0, 1 / 2, 1]}


def algorithm2(m, p, y, theta, until, uniforms, method, step, edges=()):
    """Yield (t, transition, y, theta) after each jump. No step crosses the `edges` of a pulse."""
    t, u = 0.0, iter(uniforms)  # Step 1: start from (y, theta).
    while True:
        # Step 2: integrate x = (y, w), where w starts at log U and w' = λ, until w reaches 0.
        x = np.append(y, np.log(next(u)))
        while True:
            if t >= until:
                return
            end = min(t + step, until, *(edge for edge in edges if edge > t))
            dense = runge_kutta_step(m, p, x, theta, t, end, NODES[method])
            if dense(end)[-1] > 0:
                break
            t, x = end, dense(end)
        t = brentq(lambda s, dense=dense: dense(s)[-1], t, end, xtol=1e-300)
        y = dense(t)[:-1]

        # Step 3: the next uniform picks a transition, each in proportion to its rate.
        sums = np.cumsum(m.rates(t, y, theta, p))
        index = int(np.searchsorted(sums, next(u) * sums[-1], side="right"))
        jump = m.TRANSITIONS[index]
        new = jump.body(t, y, theta, p, [next(u) for _ in range(jump.draws)]) if jump.body else {}
        y = [new.get(name, old) for name, old in zip(m.VARIABLES, y, strict=True)]
        theta = [new.get(name, old) for name, old in zip(m.COUNTS, theta, strict=True)]
        theta = np.add(theta, [jump.change.get(name, 0) for name in m.COUNTS])
        yield t, index, np.array(y), theta
        if jump.stops:  # Otherwise, step 4: go back to step 2.
            return


def runge_kutta_step(m, p, x, theta, start, end, nodes):
    """Return x on [start, end] as a polynomial in time whose slope is (f, λ) at the nodes."""
    h, powers = end - start, np.arange(1, len(nodes) + 1)
    weights = np.linalg.inv(np.vander(nodes, increasing=True)) / powers[:, None]
    times = np.minimum(start + h * np.array(nodes), np.nextafter(end, start))  # before an edge
    slopes = np.zeros((len(x), len(nodes)))

    def dense(t):
        return x + h * slopes @ (((t - start) / h) ** powers @ weights)

    for _ in range(200):  # Fixed-point iteration solves for the slopes, if the step is not stiff.
        before = np.transpose([dense(t) for t in times])
        state = times, before[:-1], theta, p
        slopes = np.vstack([m.f(*state), m.total_rate(*state)])
        if np.allclose(np.transpose([dense(t) for t in times]), before, rtol=1e-14, atol=1e-15):
            return dense
    raise ArithmeticError(f"the step at t = {start} is too long")
