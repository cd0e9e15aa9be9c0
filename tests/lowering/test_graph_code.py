"""Machine code agrees with NumPy, and interval tapes enclose it."""

import ctypes

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import pdmpdsl
from pdmpdsl.engine.binary import kernel_address
from pdmpdsl.engine.state.scratch import Tape
from pdmpdsl.ir.evaluation import in_numpy
from pdmpdsl.ir.functions import FUNCTIONS, PRIMITIVES
from pdmpdsl.ir.graph import Graph
from pdmpdsl.ir.model import Geometry
from pdmpdsl.lowering.assembly import Assembly, LaneAssembly
from pdmpdsl.lowering.formulas import formulas_of
from pdmpdsl.lowering.lanes import without_calls
from pdmpdsl.lowering.layout import Layout, Values
from pdmpdsl.lowering.native import NativeFunctions
from pdmpdsl.lowering.tapes import TapePlan, curves_in

UNARY = {
    **{
        n: in_numpy(n)
        for n, each in PRIMITIVES.items()
        if len(FUNCTIONS[n].arguments) == 1 and each.shape != "none"
    },
    **{"neg": np.negative, "square": np.square, "not": np.logical_not, "exprel": special.exprel},
}
BINARY = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": np.power},
    **{"min": np.minimum, "max": np.maximum, "and": np.logical_and, "or": np.logical_or},
    **{"lt": np.less, "le": np.less_equal, "eq": np.equal},
}
NUMBERS = [-17.0, -3.0, -2.0, -0.5, -0.2, 0.0, 0.1, 0.5, 1.0, 2.0, 3.0, 7.5, 18.0]

trees = st.recursive(
    st.sampled_from(["x", "y"]) | st.sampled_from(NUMBERS),
    lambda inner: (
        st.tuples(st.sampled_from(list(UNARY)), inner)
        | st.tuples(st.sampled_from(list(BINARY)), inner, inner)
        | st.tuples(st.just("where"), inner, inner, inner)
    ),
    max_leaves=5,
)
ends = st.lists(st.sampled_from(NUMBERS) | st.floats(-20, 20), min_size=2, max_size=2).map(sorted)


class Compiled:
    def __init__(self, tree):
        self.graph = Graph()
        self.inputs = {name: self.graph.new_slot() for name in "xy"}
        self.root = self.node(tree)
        self.nodes = self.graph.cone([self.root])
        curves = [[self.graph.apply(name, 0)] for name in curves_in(self.graph)]
        constants = [
            node for node in self.nodes if self.graph.operands[node] and not self.graph.reads[node]
        ]
        self.layout = Layout(self.graph, Geometry(), constants, ())
        assembly = Assembly(self.layout, self.graph.slots, kernel_address)
        self.native = NativeFunctions(
            assembly, all=[self.nodes], curves=curves, constants=[constants]
        )

    def node(self, tree):
        if isinstance(tree, tuple):
            return self.graph.apply(tree[0], *map(self.node, tree[1:]))
        return self.inputs[tree] if tree in self.inputs else self.graph.number(tree)

    def values(self, x, y):
        """Of every node; the last is the root."""
        memory, out = np.array([x, y], dtype=float), np.zeros(len(self.nodes))
        self.native.call("all", memory.ctypes.data, out.ctypes.data)
        return out

    def enclosure(self, xs, ys):
        memory = np.zeros(self.layout.slots.size)
        self.native.call("constants", memory.ctypes.data, memory[2:].ctypes.data)
        plan = TapePlan(self.layout, 2, Values([self.root], [0]))
        low, high = (plan.load(np.zeros(plan.width), memory) for _ in range(2))
        tape = Tape.copied_from(
            plan, curve_code=self.native["curves"], low=low, high=high, is_partial=0
        )
        tape.low[:2], tape.high[:2] = np.array([xs, ys]).T
        enclose = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
        enclose(kernel_address("enclose"))(tape.address, memory.ctypes.data)
        return tape.low[tape.results[0]], tape.high[tape.results[0]]


@pytest.mark.parametrize("name", [*UNARY, *BINARY])
def test_each_operation_agrees_with_numpy_and_is_enclosed(name):
    operands = ("x",) if name in UNARY else ("x", "y")
    compiled = Compiled((name, *operands))
    points = np.array([[compiled.values(x, y)[-1] for y in NUMBERS] for x in NUMBERS])
    with np.errstate(all="ignore"):
        grid = np.meshgrid(NUMBERS, NUMBERS, indexing="ij")
        expected = (UNARY | BINARY)[name](*grid[: len(operands)])
    np.testing.assert_allclose(
        points,
        expected.astype(float),
        rtol=2e-15 if name not in ("erfc", "exprel_slope") else 1e-13,
    )
    random = np.random.default_rng(0)
    for (a, b), (c, d) in np.sort(random.integers(len(NUMBERS), size=(150, 2, 2))):
        low, high = compiled.enclosure([NUMBERS[a], NUMBERS[b]], [NUMBERS[c], NUMBERS[d]])
        inside = points[a : b + 1, c : d + 1]
        inside = inside[np.isfinite(inside)]
        assert ((low <= inside) & (inside <= high)).all()
        if (a, c) == (b, d) and inside.size:
            assert low == high


@pytest.mark.parametrize("name", ["exp", "exprel", "expm1", "tanh", "cosh", "sigmoid"])
def test_exponentials_in_vector_lanes_are_right_to_rounding(name):
    exact = UNARY.get(name, lambda x: special.expit(-np.array(x)))
    graph = Graph()
    roots = without_calls(graph, [graph.apply(name, graph.new_slot())])
    native = NativeFunctions(
        LaneAssembly(Layout(graph, Geometry(), (), ()), graph.slots, kernel_address, 1),
        lanes=[roots],
    )
    ends = [0, 1e-300, -1e-9, 0.3399, -0.3401, 800, -800, np.nan]
    for points in [ends, *np.linspace(-700, 700, 800).reshape(-1, 8), np.linspace(-1, 1, 8)]:
        lanes = np.array([points, points], dtype=float)
        native.call("lanes", 0, lanes[1].ctypes.data)
        with np.errstate(over="ignore"):
            # A sigmoid's argument is reduced with one rounding, like that which it comes with.
            rtol = 1e-15 + 1e-16 * np.nanmax(np.abs(points)) * (name == "sigmoid")
            np.testing.assert_allclose(lanes[1], exact(points), rtol=rtol)


@settings(max_examples=400)
@given(trees, ends, ends)
def test_random_expressions_stay_in_their_enclosures(tree, xs, ys):
    compiled = Compiled(tree)
    low, high = compiled.enclosure(xs, ys)
    for x in np.linspace(*xs, 7):
        for y in np.linspace(*ys, 5):
            values = compiled.values(x, y)
            if np.isfinite(values).all():
                slack = 1e-12 * abs(values[-1])
                assert low - slack <= values[-1] <= high + slack


@pytest.mark.parametrize(
    ("flow", "is_closed"),
    [
        ("dx/dt = (n * (3 - x) - x / 2 + pulse(1, 2)) / k", True),
        ("dx/dt = if x > 1 then -x else 2; dy/dt = -k * y", True),
        ("dx/dt = y - x", True),
        ("dx/dt = y - x; dy/dt = 1", False),
        ("dx/dt = t - x", False),
        ("dx/dt = x * (1 - x)", False),
        ("dx/dt = 1 / (1 + x)", False),
    ],
)
def test_a_closed_form_is_used_where_there_is_one_and_agrees_with_dopri5(flow, is_closed):
    model = pdmpdsl.loads(f"param k = 2; count n = 3; var x = 2; var y = 1; {flow}")
    assert (formulas_of(model._typed()).linear is not None) == is_closed
    if "if" not in flow:
        closed, numerical = (
            pdmpdsl.simulate(model, 4, method=method, rtol=1e-12) for method in ("auto", "dopri5")
        )
        np.testing.assert_allclose(closed["x"], numerical["x"], atol=1e-10)
