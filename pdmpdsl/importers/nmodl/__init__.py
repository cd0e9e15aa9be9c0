"""NEURON's NMODL: gates and schemes become `channel` blocks, and other states become flows."""

from __future__ import annotations

from pathlib import Path

from pdmpdsl.importers.equations import Equations, Quantity
from pdmpdsl.importers.formulas import ZERO, Formula, name, number
from pdmpdsl.importers.kinetics import Kinetics
from pdmpdsl.importers.nmodl.channels import Selection
from pdmpdsl.importers.nmodl.cycle import Cycle
from pdmpdsl.importers.nmodl.inputs import SHARED, VOLTAGE
from pdmpdsl.importers.nmodl.mechanism import Mechanism
from pdmpdsl.importers.nmodl.naming import Naming, shorten
from pdmpdsl.importers.nmodl.parsing import Source
from pdmpdsl.importers.nmodl.statements import label
from pdmpdsl.importers.nmodl.stepping import STEP
from pdmpdsl.importers.populations import Conductances, Population
from pdmpdsl.importers.printing import text
from pdmpdsl.importers.reserved import WORDS
from pdmpdsl.importers.writer import Names, Section, Translation, assemble, within_limits

_CHANNELS = 1_000
_VOLT = 1_000


def translate(file: str) -> Translation:
    source = Source(file)
    mechanism = Mechanism(source)
    with within_limits(mechanism.origin):
        cycle = Cycle(mechanism)
        outputs = _declare_outputs(cycle)
        shorten(cycle.equations, outputs)
        currents = [name(key) for key in outputs if label(key) in mechanism.currents]
        selection = Selection(
            cycle, currents, [name(key) for key in outputs if name(key) not in currents]
        )
        _refuse_the_step(cycle, outputs, selection)
        naming = Naming(
            cycle.equations, mechanism.suffix, _in_order_of_choice(cycle, outputs, selection)
        )
        equations = naming.equations()
        populations = _populations(
            equations, naming, selection, mechanism, [naming.formula(c) for c in currents]
        )
        sections = _write(equations, populations, [naming[key] for key in outputs], mechanism)
        return assemble([_header(source, mechanism, selection), *sections])


def _declare_outputs(cycle: Cycle) -> list[str]:
    """Give each current and ion value that the file writes a `let` with NEURON's unit."""
    mechanism, outputs = cycle.mechanism, {}
    for key, origin in mechanism.currents.items():
        unit = "nA" if mechanism.is_point_process else "mA/cm2"
        outputs[key] = Quantity("let", cycle.outputs[key], origin, "outward", unit)
    for ion in mechanism.ions:
        written = {key: cycle.outputs[key] for key in ion.writes if key not in outputs}
        if ion.valence and any(ion.units[key] == "mM" for key in written):
            written.setdefault(f"e{ion.name}", cycle.inputs.nernst(ion, written))
        for key, value in written.items():
            outputs[key] = Quantity("let", value, ion.origin, "", ion.units[key])
    if not outputs:
        raise mechanism.origin.error("the mechanism writes neither a current nor an ion value")
    cycle.equations.quantities |= {f"{key}#output": each for key, each in outputs.items()}
    return [f"{key}#output" for key in outputs]


def _needed(cycle: Cycle, outputs: list[str], selection: Selection) -> set[str]:
    """Return what the outputs need, apart from the initial values of channels."""
    for each in selection.kinetics:
        for state in each.states:
            cycle.equations.quantities[state].formula = ZERO
    rests = [each.rest for each in selection.kinetics if each.rest]
    return cycle.equations.needed_by(map(name, [VOLTAGE, *outputs, *rests]))


def _refuse_the_step(cycle: Cycle, outputs: list[str], selection: Selection) -> None:
    needed = _needed(cycle, outputs, selection)
    for key, each in cycle.equations.quantities.items():
        if key in needed and STEP.name in each.formula.names() + each.derivative.names():
            raise each.origin.error(
                f"`{label(key)}` depends on `dt`, and there is no time step here"
            )


def _in_order_of_choice(cycle: Cycle, outputs: list[str], selection: Selection) -> list[str]:
    needed, quantities = _needed(cycle, outputs, selection), cycle.equations.quantities
    declared = {key: index for index, key in enumerate(cycle.mechanism.variables)}
    keys = [key for key in quantities if key in needed]
    # NEURON's name for a variable means its last value.
    last = {label(key): key for key in keys if label(key) in declared}.values()
    keys.sort(
        key=lambda k: (
            not k.endswith(SHARED),
            not k.endswith(("#output", "#pointer")),
            k.partition("#")[2].isdigit(),
            k not in last,
        )
    )
    # The order of the quantities is that in which they are written.
    order = sorted(
        quantities,
        key=lambda k: (
            not k.endswith((SHARED, "#pointer")),
            declared.get(k, -1) if quantities[k].kind != "let" else -1,
        ),
    )
    cycle.equations.quantities = {key: quantities[key] for key in order}
    return keys + [f"{key}()" for key in cycle.equations.functions if f"{key}()" in needed]


def _populations(
    equations: Equations,
    naming: Naming,
    selection: Selection,
    mechanism: Mechanism,
    currents: list[Formula],
) -> list[Population]:
    """Make the channels, and put their open fractions in the place of the states."""
    labels = {
        naming[key]: label(key).replace("[", "").removesuffix("]")
        for each in selection.kinetics
        for key in filter(None, [*each.states, each.rest])
    }

    def renamed(each: Kinetics) -> Kinetics:
        words = {state: naming[state] for state in each.states}
        rates = {
            (words.get(a, a), words.get(b, b)): naming.formula(r)
            for (a, b), r in each.rates.items()
        }
        return Kinetics(list(words.values()), rates, each.rest and naming[each.rest])

    groups = [list(map(renamed, group)) for group in selection.groups]
    conductances = Conductances(equations, [each for group in groups for each in group])
    parts = conductances.parts(currents)
    populations: list[Population] = []
    fractions: dict[Formula, Formula] = {}
    keys, sizes = Names(WORDS), Names(equations.quantities)
    common = sizes.invent(f"N_{mechanism.suffix}")
    for group in groups:
        own = {
            part: conductances.expanded(part) or {}
            for part in parts
            if conductances.owners(part) <= set(group)
        }
        title = "".join(labels[each.states[0]] for each in group)
        key = keys.invent(f"{mechanism.suffix}_{title}" if groups[1:] else mechanism.suffix)
        size = sizes.invent(f"N_{key}") if groups[1:] else common
        population = Population(key, size, group, labels, list(own.values()), mechanism.origin)
        population.hold_rates(equations, "V", _VOLT)
        populations.append(population)
        fractions |= {part: population.fraction(terms) for part, terms in own.items()}
    for current in currents:
        conductances.rewrite(current, fractions.__getitem__)
    if populations:
        comment = "not given in the file; it changes only the noise"
        equations.quantities[common] = Quantity(
            "param", number(_CHANNELS), mechanism.origin, comment
        )
    for population in populations if groups[1:] else ():
        equations.quantities[population.size] = Quantity("param", name(common), mechanism.origin)
    equations.forget()
    return populations


def _write(
    equations: Equations, populations: list[Population], outputs: list[str], mechanism: Mechanism
) -> list[Section]:
    roots = [*map(name, outputs), *(f for each in populations for f in each.formulas())]
    needed = equations.needed_by(roots)
    clock, shared, parameters, numbers, functions, lets, flows, results = (
        Section() for _ in range(8)
    )
    clock.statement("time [ms]", mechanism.origin)
    converters = {key for key, function in equations.functions.items() if function.unit}
    for key, function in equations.functions.items():
        if f"{key}()" in needed:
            if function.unit and not numbers.lines:
                numbers.comment(
                    "NMODL converts no units, so its formulas work on plain numbers.",
                    function.origin,
                )
            arguments = ", ".join(function.arguments) + (
                f" [{function.unit}]" if function.unit else ""
            )
            line = f"fn {key}({arguments}) = {text(function.body)}"
            (numbers if function.unit else functions).statement(line, function.origin)
    for key, each in equations.quantities.items():
        if key not in needed:
            continue
        if each.kind == "param":
            section = shared if each.unit else parameters
        elif each.kind == "var":
            section = flows
        elif key in outputs or any("." in used for used in equations.inputs(name(key))):
            section = results
        else:
            section = (
                numbers if each.formula.op == "call" and each.formula.name in converters else lets
            )
        equations.declare(key, section)
    blocks = [population.write() for population in populations]
    return [clock, shared, parameters, numbers, functions, lets, *blocks, flows, results]


def _header(source: Source, mechanism: Mechanism, selection: Selection) -> Section:
    header, origin = Section(), mechanism.origin
    header.comment(source.title or mechanism.suffix, origin)
    header.comment(source.description, origin)
    header.comment(f"Imported from {Path(source.origin.span.file).name}, NMODL.", origin)
    pooled = [key for ion in mechanism.ions for key in ion.writes if key not in mechanism.currents]
    for key in pooled:
        header.comment(
            f"For channels to see its `{key}`, a cell needs `let {key} = "
            f"{key}_{mechanism.suffix}`.",
            origin,
        )
    for remark in selection.remarks:
        header.comment(remark, origin)
    return header
