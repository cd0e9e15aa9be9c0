"""The quicker forms of formulas that the code in lanes uses are equal to the plain ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from pdmpdsl.ir.graph import Graph
from pdmpdsl.lowering.exponentials import with_fewer_exponentials
from pdmpdsl.lowering.rewrites import with_slowest_last

OPERATIONS = {
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide},
    **{"neg": np.negative, "square": np.square, "exp": np.exp, "cosh": np.cosh, "tanh": np.tanh},
    "sigmoid": lambda x: special.expit(-x),
}
INPUTS = {"x": np.linspace(-1.43, 1.31, 7), "y": np.linspace(0.9, -0.77, 7), "k": 1.37}
numbers = st.sampled_from([-4.0, -2.0, -1.0, -0.5, 1 / 3, 0.5, 1.0, 2.0, 3.0])
arguments = st.recursive(
    st.sampled_from(["x", "y", ("sub", "x", "k"), ("mul", "x", "y")]),
    lambda inner: (
        st.tuples(st.sampled_from(["add", "sub", "mul", "div"]), inner, numbers | st.just("k"))
        | st.tuples(st.sampled_from(["sub", "mul"]), numbers, inner)
        | st.tuples(st.just("neg"), inner)
    ),
    max_leaves=2,
)
curves = st.tuples(st.sampled_from(["exp", "cosh", "tanh"]), arguments)
formulas = st.recursive(
    curves
    | curves.map(lambda x: ("div", 3.0, ("add", ("exp", x[1]), 1.0)))
    | st.tuples(numbers, curves).map(lambda x: ("sub", abs(x[0]), ("mul", x[0], x[1]))),
    lambda inner: st.tuples(st.sampled_from(["add", "sub", "mul"]), inner, inner | arguments),
    max_leaves=4,
)


class Formulas:
    def __init__(self, *trees):
        self.graph = graph = Graph()
        self.inputs = {name: graph.new_slot(changes=name != "k") for name in INPUTS}
        self.plain = list(map(self.node, trees))
        self.quick = with_slowest_last(graph, with_fewer_exponentials(graph, self.plain), 3)

    def node(self, tree):
        if isinstance(tree, tuple):
            return self.graph.apply(tree[0], *map(self.node, tree[1:]))
        return self.inputs[tree] if tree in INPUTS else self.graph.number(tree)

    def values(self, roots):
        graph = self.graph
        known = {node: INPUTS[name] for name, node in self.inputs.items()} | graph.numbers
        for node in (x for x in graph.cone(roots) if x not in known):
            known[node] = OPERATIONS[graph.operations[node]](*map(known.get, graph.operands[node]))
        return known

    def curves(self):
        names = (self.graph.operations[node] for node in self.graph.cone(self.quick))
        return sorted(x for x in names if x in ("exp", "cosh", "tanh", "sigmoid"))


@settings(max_examples=300)
@given(st.lists(formulas, min_size=1, max_size=3))
def test_the_quick_forms_have_the_same_values(trees):
    both = Formulas(*trees)
    plain, quick = both.values(both.plain), both.values(both.quick)
    for before, after in zip(both.plain, both.quick, strict=True):
        size = max(np.abs(plain[node]).max() for node in both.graph.cone([before]))
        assert quick[after] == pytest.approx(plain[before], rel=1e-12, abs=1e-12 * size**2)


def test_exponentials_of_whole_multiples_are_shared():
    x = ("div", ("sub", "x", "k"), "k")
    half = ("div", ("sub", "x", "k"), ("mul", 2.0, "k"))
    rates = (("mul", ("cosh", half), (sign, 1.0, ("tanh", x))) for sign in ("add", "sub"))
    assert Formulas(*rates).curves() == ["exp"]


def test_a_power_that_could_underflow_is_not_shared():
    far = ("exp", ("add", ("mul", 2.0, "x"), 400.0))
    assert Formulas(("exp", "x"), far).curves() == ["exp", "exp"]


def test_a_lone_step_is_one_operation():
    assert Formulas(("add", 0.5, ("mul", ("tanh", "x"), 0.5))).curves() == ["sigmoid"]
