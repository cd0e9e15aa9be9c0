"""Groups, from text to the typed model, against the same models written out."""

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl.codegen.show import FORMATS
from pdmpdsl.ir.evaluation import in_numpy

LOCAL = """
    param d@ = 1 + INDEX / 4
    var V@ = 0
    count A@ = 3
    channel Na@(10) { gate m^2 @@ exp(V@), 1; gate h @@ d@, 2 }
    dV@/dt = -Na@.open * V@ + SUM + MEAN + NEXT
    reaction 2 A@ -> pool @@ d@
"""
PAIRS = {
    "chain": lambda i, j: abs(i - j) == 1,
    "ring": lambda i, j: (i - j) % 6 in (1, 5),
    "grid(3)": lambda i, j: abs(i // 3 - j // 3) + abs(i % 3 - j % 3) == 1,
    "all": lambda i, j: True,
    "tree(each(-1, 0, 0, 1, 1, 4))": lambda i, j: [-1, 0, 0, 1, 1, 4][max(i, j)] == min(i, j),
    "where other.index > index + 1": lambda i, j: j > i + 1,
    "where g[other.index].d > g[5 - index].d": lambda i, j: j > 5 - i,
    "random(1, 3)": lambda i, j: True,
    "random(0, 3)": lambda i, j: False,
}


def local(suffix, **parts):
    text = LOCAL.replace("@@", "~").replace("@", suffix).replace("~", "@")
    for word, value in parts.items():
        text = text.replace(word, value)
    return text


def grouped(links):
    parts = {"SUM": "sum(pull(other.V - V) / other.d)", "MEAN": "mean(g.V^2)"}
    inside = local("", INDEX="index", NEXT="g[mod(index + 1, 6)].A", **parts)
    return pdmpdsl.loads(f"""count pool = 0
        group g(6) {{ links {links}; fn pull(x) = d * x; {inside}
            reaction A -> other.A @ d * other.d^2
            jump kick @ V^2 {{ other.V += d; g[2].A += 1 }} }}""")


def written_out(is_linked):
    lines, members = ["count pool = 0"], range(6)
    for i in members:
        targets = [j for j in members if j != i and is_linked(i, j)]
        terms = [f"d{i} * (V{j} - V{i}) / d{j}" for j in members if j != i and is_linked(j, i)]
        mean = f"({' + '.join(f'V{j}^2' for j in members)}) / 6"
        parts = {"SUM": " + ".join(terms) or "0", "MEAN": mean, "NEXT": f"A{(i + 1) % 6}"}
        lines.append(local(str(i), INDEX=str(i), **parts))
        lines += [f"reaction A{i} -> A{j} @ d{i} * d{j}^2" for j in targets]
        lines.append(
            f"jump kick{i} @ V{i}^2 {{ {''.join(f'V{j} += d{i}; ' for j in targets)} A2 += 1 }}"
        )
    return pdmpdsl.loads("\n".join(lines))


def flat(names, rows):
    """Name each member's value as the written-out model does."""
    found = {}
    for name, row in zip(names, rows, strict=True):
        head, dot, rest = name.removeprefix("g.").partition(".")
        found |= (
            {f"{head}{i}{dot}{rest}": x for i, x in enumerate(row)} if row.ndim else {name: row}
        )
    return found


def typed_values(model, nodes, state, params=None):
    values = model.parameter_values(params or {})
    graph, by_slot = model.graph, {0: 0.0, **model.geometry(values).indices}
    by_slot |= {model.slot(name): x for name, x in (values | state).items()}
    known = dict(graph.numbers)
    for node in graph.cone(nodes):
        if node in graph.slots:
            known[node] = np.float64(by_slot[graph.slots[node]])
        elif node not in known:
            known[node] = in_numpy(graph.operations[node])(*map(known.get, graph.operands[node]))
    return [known[node] for node in nodes]


@pytest.mark.parametrize("mean", [False, True])
@pytest.mark.parametrize("links", PAIRS)
def test_a_group_has_the_flow_and_the_rates_of_the_model_written_out(links, mean):
    model = grouped(links)
    one, other = model._variant(mean=mean), written_out(PAIRS[links])._variant(mean=mean)
    random, names = np.random.default_rng(0), one.VARIABLES + one.COUNTS
    rows = [np.asarray(random.uniform(1, 3, 6 if name in one.AXES else ())) for name in names]
    split, state = len(one.VARIABLES), flat(names, rows)
    ours = 0, rows[:split], rows[split:], one.parameters()
    theirs = (
        0,
        [state[x] for x in other.VARIABLES],
        [state[x] for x in other.COUNTS],
        other.parameters(),
    )
    expected = dict(zip(other.VARIABLES, other.f(*theirs), strict=True))
    assert flat(one.VARIABLES, one.f(*ours)) == pytest.approx(expected, rel=1e-11)
    if not mean:
        assert np.sort(np.hstack(one.rates(*ours))) == pytest.approx(np.sort(other.rates(*theirs)))
    typed = model._typed(mean=mean)
    nodes = [flow.derivative for flow in typed.flows]
    traced = typed_values(typed, nodes, dict(zip(names, rows, strict=True)))
    assert np.hstack(traced) == pytest.approx(np.hstack(one.f(*ours)))


def test_an_assignment_to_other_draws_for_each_link_after_the_body_has():
    model = pdmpdsl.loads("""group c(3) { links chain; var g = 0
        event e at index { let w = uniform(0, 1); other.g += w * exponential(2)
            after 1 { other.g += w } } }""")._typed()
    body, links = model.events[0].body, model.groups[0].links
    assert (body.draws, body.on_links.draws, body.later[0].body.on_links.draws) == (1, 1, 0)
    assert (body.on_links.axis, body.on_links.indices) == (links.axis, (links.target,))
    assert model.graph.reads[body.on_links.values[0]] >> model.first_uniform == 0b11


def test_random_links_have_their_probability_and_follow_their_seed():
    module = pdmpdsl.loads("param s = 1; group c(400) { links random(0.05, s); var x = 0 }").module
    p, pairs = module.parameters(), 400 * 399
    assert abs(len(p.c_source) - 0.05 * pairs) < 4 * np.sqrt(0.05 * 0.95 * pairs)
    assert np.all(p.c_source != p.c_target)
    assert np.all(np.diff(p.c_target * 400 + p.c_source) > 0)
    assert np.array_equal(p.c_source, module.parameters().c_source)
    assert not np.array_equal(p.c_source, module.parameters(s=2).c_source)


def test_parameters_set_the_size_and_the_members():
    model = pdmpdsl.loads(
        "param L = 0.3; group a(floor(L / 0.1)) { param d = each(1, 2, 3); param e = 2 * d }"
    )
    assert model.parameters["a.e"].tolist() == [2, 4, 6]
    assert model._parameter_values({"L": 0.2, "a.d": [5, 6]})["a.e"].tolist() == [10, 12]
    with pytest.raises(pdmpdsl.ModelError, match="is given 2 values, but its group has 3"):
        model._parameter_values({"a.d": [5, 6]})


@pytest.mark.parametrize(
    ("inside", "message"),
    [
        ("let y = a[index + 1].x", "an index into `a` comes to 3"),
        ("let y = a[0.5].x", "comes to 0.5"),
        ("let y = a[x].x", "an index cannot depend on"),
        ("param d = each(1, 2)", "lists 2 values"),
        ("links tree(each(-1, 2, 1))", "make a cycle"),
        ("links tree(each(-1, 0, 3))", "parent comes to 3"),
        ("links grid(2)", "do not fill rows"),
        ("links grid(index + 1)", "the same for every member"),
        ("links random(2, 1)", "from 0 to 1"),
        ("links where sum(other.index) > 1", "a sum over themselves"),
        ("links chian", "unknown kind of links"),
        ("links chain; links ring", "defined twice"),
        ("dx/dt = sum(other.x)", "has no links"),
        ("links ring; dx/dt = other.x", "a value for each link"),
        ("dx/dt = a.x", "a value for each member"),
        ("dx/dt = sum(a.x - x)", "this member's own values"),
        ("dx/dt = sum(x)", "runs over members or links"),
        ("jump j @ 1 { x = 1; a[0].x = 2 }", "must differ"),
        ("time [ms]", "cannot stand in a group"),
        ("group b(2) { }", "cannot hold another group"),
        ("}; group b(1e7) {", "limit of 1,000,000 members"),
        ("}; group b(1e5) { links all", "limit of 20,000,000 links"),
        ("}; group b(1e5) { links where index > 1", "limit of 2,000 members"),
    ],
)
def test_a_mistake_is_refused_at_its_line(inside, message):
    with pytest.raises(pdmpdsl.ModelError, match=message) as caught:
        pdmpdsl.loads(f"group a(3) {{ var x = 0\n{inside}\n}}")
    assert caught.value.span.line == 2


def test_rate_equations_follow_jumps_into_another_group():
    model = pdmpdsl.loads("""group soma(2) { count n = 0 }
        group spine(5) { param home = each(1, 0, 1, 1, 0); count m = 0
            reaction m -> soma[home].n @ 1 + index }""")
    m = model._variant(mean=True)
    slopes = m.f(0, [0, [1, 1, 1, 1, 10]], [], m.parameters())
    assert [row.tolist() for row in slopes] == [[52, 8], [-1, -2, -3, -4, -50]]


def test_the_module_does_not_grow_with_the_group():
    text = "group a({}) {{ links chain; var V = index; dV/dt = sum(other.V - V) }}"
    small, large = (pdmpdsl.loads(text.format(size))._code for size in (11, 99991))
    assert large.replace("99991", "11") == small


def test_no_new_word_is_reserved():
    model = pdmpdsl.loads("""param group = 2; param links = 3; param index = 4; param where = 1
        fn sum(x) = 2 * x; fn each(x) = x; fn mean(x) = x; channel other(1) { C <-> O @ 1, 1 }
        var x = 0; group^2 * dx/dt = sum(links) + each(index) * mean(where) + other.O""")
    assert model.module.f(0, [0], [0, 2], model.module.parameters()) == [3]


def test_two_groups_include_one_file_and_units_convert(tmp_path):
    (tmp_path / "leak.pdmp").write_text("time [s]; param V [V] = 0; param g = 2; let I [V] = g * V")
    (tmp_path / "m.pdmp").write_text("""time [ms]; param g = 3; var V [mV] = 7
        group a(2) { include "leak.pdmp"; var V [mV] = 0 }
        group b(3) { include "leak.pdmp"; param g = index; var V [mV] = 0 }
        let all [mV] = sum(a.I) + sum(b.I)""")
    m = pdmpdsl.load(tmp_path / "m.pdmp").module
    found = m.observables(0, [7, [1, 2], [10, 20, 30]], [], m.parameters())
    assert found[m.OBSERVABLES.index("all")] == pytest.approx(3 * 3 + 20 + 60)


def test_clamps_hold_a_group_or_one_member():
    model = pdmpdsl.loads("""param k = 0
        group a(3) { links chain; var V = 0; var w = 0; count A = 1
        dV/dt = sum(other.V - V); dw/dt = V + a[k].w; reaction A -> other.A @ 1 }""")
    m = model._variant({"a.V": "10 * index"})
    assert m.f(0, [0], [1], m.parameters())[0].tolist() == [0, 10, 20]
    m = model._variant({"a[2].V": "7"})
    slopes = m.f(0, [0, [1, 2, 3]], [1], m.parameters())
    assert [row.tolist() for row in slopes] == [[1, 2, 7], [1, 4, 0]]
    m = model._variant({"a[0].A": "5"}, mean=True)
    assert m.f(0, [0, 0, [1, 2, 4]], [], m.parameters())[2].tolist() == [0, 5, -2]
    with pytest.raises(pdmpdsl.ModelError, match="depends on a clamp"):
        model._variant({"k": "t"})
    with pytest.raises(pdmpdsl.ModelError, match="comes to 3"):
        model._parameter_values({}, model._typed({"a[3].V": None}))


def test_show_writes_the_links_and_the_sums():
    model = grouped("grid(3)")._symbolic()
    shown = {name: write(model, "m") for name, write in FORMATS.items()}
    assert "g: size 6, links grid(3)" in shown["text"]
    assert "other.V = " in shown["text"]
    assert r"\sum_{\mathrm{links}}" in shown["latex"]
    assert '"g.A" -> "other.A"' in shown["dot"]


def test_show_writes_a_round_as_it_was_typed():
    model = pdmpdsl.loads("param d = 1; param N = round(60 * d + 1); var x = N")._symbolic()
    assert "N = round(60 * d + 1)" in FORMATS["text"](model, "m")
    assert "round" in FORMATS["latex"](model, "m")


@pytest.mark.parametrize("state", ["var V = 0", "let V = index * t"])
def test_a_file_included_outside_the_group_that_has_its_voltage_draws_a_warning(state, tmp_path):
    (tmp_path / "leak.pdmp").write_text("param V = -65; let I = V + 70")
    model = tmp_path / "cable.pdmp"
    model.write_text(f'include "leak.pdmp"\ngroup g(2) {{ {state}; var q = 0; dq/dt = I }}')
    with pytest.warns(pdmpdsl.ModelWarning, match="2: `g.V` does not replace .* move the"):
        pdmpdsl.load(model)
    model.write_text(f'group g(2) {{ include "leak.pdmp"; {state}; var q = 0; dq/dt = I }}')
    assert not pdmpdsl.load(model)._symbolic().warnings


@pytest.mark.parametrize(
    ("flow", "holds"),
    [
        ("sum(other.V - V)", True),
        ("sum((other.V - V) / (r + other.r))", True),
        ("-V * (1 + index) * r", True),
        ("-V * (index == 0)", True),
        ("mean(other.V) - V", True),
        ("sum(other.V * V) * r", False),
        ("sum(other.n) * V", False),
        ("n * V * (index == 2)", False),
    ],
)
def test_a_lipschitz_constant_is_in_the_state_and_not_in_what_differs_by_member(flow, holds):
    inside = f"param r = each(1, 2, 4); var V = 0; count n = 0; dV/dt = {flow}"
    report = pdmpdsl.check(pdmpdsl.loads(f"group a(3) {{ links chain; {inside} }}"))
    assert report["flow-lipschitz"].verdict == ("proved" if holds else "unknown")


def test_check_calls_a_listed_parameter_by_its_name():
    model = pdmpdsl.loads("group a(2) { param k = each(0, 1); var x = 0; jump j @ k { x += 1 } }")
    assert "at a.k = 0" in pdmpdsl.check(model)["rate-lower"].message


@pytest.mark.parametrize(
    ("inside", "finding", "holds"),
    [
        ("dx/dt = sum(other.x - x)", "invariant", True),
        ("dx/dt = mean(a.x) - x", "invariant", True),
        ("dx/dt = sum(other.x) - x", "invariant", False),
        ("dx/dt = (index == 7) - x * (index < 5)", "invariant", False),
        ("dx/dt = sum(other.x - x)", "flow-lipschitz", True),
        ("dx/dt = sum(other.x - x)", "flow-smooth", True),
        ("dx/dt = sum(abs(other.x - 0.5))", "flow-smooth", False),
        ("dx/dt = sum(abs(other.x - 0.5))^2", "flow-smooth", False),
        ("jump j @ 1 { other.x += 0.1 }", "invariant", False),
        ("jump j @ 1 { other.x *= x }", "invariant", True),
        ("jump j @ 2 - sum(other.x) { x = 0 }", "rates-nonnegative", True),
        ("jump j @ 1.5 - sum(other.x) { x = 0 }", "rates-nonnegative", False),
        ("jump j @ abs(mean(a.x > 0.5) - 0.5) - 0.1 { x = 0 }", "rates-nonnegative", False),
        ("jump j @ a[0].x - x { x = 0 }", "rates-nonnegative", False),
        ("dx/dt = 1; event e when x >= 1 { x = 0 }", "invariant", True),
        (
            "var y = 0; event e when y >= 1 { x = y }; jump j @ 1 { other.y += 5 }",
            "invariant",
            False,
        ),
        ("param h = 1 + index; var y = 0 in 0 .. h", "invariant", False),
    ],
)
def test_check_proves_only_what_holds_for_every_member(inside, finding, holds):
    model = pdmpdsl.loads(f"group a(50) {{ links chain; var x = 0 in 0 .. 1; {inside} }}")
    assert pdmpdsl.check(model)[finding].verdict == ("proved" if holds else "unknown")


def test_check_bounds_the_rate_of_all_members_at_their_own_parameters():
    model = pdmpdsl.loads("group a(3) { param k = 1; var x = 0; jump j @ k { x += 1 } }")
    report = pdmpdsl.check(model, params={"a.k": [1, 2, 4]})
    assert report["rate-lower"].value <= 7 <= report["rate-upper"].value <= 12.1
    assert report.to_dict()["parameters"] == {"a.k": [1, 2, 4]}
