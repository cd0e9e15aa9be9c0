"""The mathematics of NeuroML's core component types for channels and calcium pools.

The formulas are those of the NeuroML 2.3 specification. Gates also have `opening` and `closing`:
the rates of the two-state process whose mean obeys the specification's equation for `q`.
"""

from __future__ import annotations

from dataclasses import replace

from pdmpdsl.importers.neuroml.component_types import ComponentType, Definition, Dynamics


def _definition(text: str) -> Definition:
    if text.startswith("from "):
        return Definition(select=text.removeprefix("from "), reduce="multiply")
    return Definition(text)


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.split(":") for pair in text.split())


class _Table(dict[str, ComponentType]):
    def add(
        self,
        key: str,
        base: str = "",
        parameters: str = "",
        constants: str = "",
        singles: str = "",
        collections: str = "",
        **derived: str,
    ) -> None:
        """Define a type from lists of `name:dimension`, `name:value`, `tag` and `name:type`."""
        parent = self.get(base, ComponentType())
        definitions = {variable: _definition(text) for variable, text in derived.items()}
        self[key] = ComponentType(
            lineage=(key, *parent.lineage),
            parameters=parent.parameters | _pairs(parameters),
            constants={constant: (text, "*", None) for constant, text in _pairs(constants).items()},
            requirements=parent.requirements,
            singles=parent.singles | frozenset(singles.split()),
            collections=parent.collections | _pairs(collections),
            dynamics=replace(parent.dynamics, derived=definitions),
        )


def _add_functions(table: _Table) -> None:
    for kind in ("Rate", "Variable", "Time"):
        table.add(f"baseVoltageDep{kind}")
        table.add(f"baseVoltageConcDep{kind}", f"baseVoltageDep{kind}")
    shapes = {
        "Exp": "rate * exp((v - midpoint) / scale)",
        "Sigmoid": "rate / (1 + exp(-(v - midpoint) / scale))",
        "ExpLinear": "rate / exprel(-(v - midpoint) / scale)",
    }
    for kind, result, dimension in (("Rate", "r", "per_time"), ("Variable", "x", "none")):
        parameters = f"rate:{dimension} midpoint:voltage scale:voltage"
        table.add(f"baseHH{kind}", f"baseVoltageDep{kind}", parameters)
        for shape, formula in shapes.items():
            table.add(f"HH{shape}{kind}", f"baseHH{kind}", **{result: formula})
    table.add("fixedTimeCourse", "baseVoltageDepTime", "tau:time", t="tau")


def _add_temperature(table: _Table) -> None:
    parameters = "q10Factor:none experimentalTemp:temperature"
    law = "q10Factor^((temperature - experimentalTemp) / 10)"
    table.add("baseQ10Settings")
    table.add("q10Fixed", "baseQ10Settings", "fixedQ10:none", q10="fixedQ10")
    table.add("q10ExpTemp", "baseQ10Settings", parameters, "TENDEGREES:10K", q10=law)
    table.add("baseConductanceScaling")
    table.add("baseConductanceScalingCaDependent", "baseConductanceScaling")
    table.add("q10ConductanceScaling", "baseConductanceScaling", parameters, factor=law)


def _add_gates(table: _Table) -> None:
    q10s, scale = "q10Settings:baseQ10Settings", {"rateScale": "from q10Settings[*]/q10"}
    rates = {
        "alpha": "from forwardRate/r",
        "beta": "from reverseRate/r",
        "inf": "alpha / (alpha + beta)",
        "tau": "1 / ((alpha + beta) * rateScale)",
    }
    tau = {"tauUnscaled": "from timeCourse/t", "tau": "tauUnscaled / rateScale"}
    inf = {"inf": "from steadyState/x"}
    relaxing = {"opening": "inf / tau", "closing": "(1 - inf) / tau"}
    direct = {"opening": "rateScale * alpha", "closing": "rateScale * beta"}
    both = "forwardRate reverseRate"
    table.add("baseGate", "", "instances:none")
    table.add("gate", "baseGate")
    for key, singles, derived in (
        ("gateHHrates", both, rates | direct),
        ("gateHHtauInf", "timeCourse steadyState", tau | inf | relaxing),
        ("gateHHratesTau", f"{both} timeCourse", rates | tau | relaxing),
        ("gateHHratesInf", f"{both} steadyState", rates | inf | relaxing),
        ("gateHHratesTauInf", f"{both} timeCourse steadyState", rates | tau | inf | relaxing),
    ):
        table.add(key, "gate", "", "", singles, q10s, **scale, **derived)
    instant = inf | {"fcond": "inf^instances"}
    table.add("gateHHInstantaneous", "gate", "", "SEC:1s", "steadyState", "", **instant)
    table.add("gateFractional", "gate", "", "", "", f"{q10s} subGate:subGate", **scale)
    part = tau | inf | relaxing
    table.add("subGate", "", "fractionalConductance:none", "", "timeCourse steadyState", "", **part)
    table["subGate"] = replace(table["subGate"], requirements=frozenset(["rateScale"]))
    members = f"{q10s} states:KSState transitions:KSTransition"
    table.add("gateKS", "baseGate", "", "", "", members, **scale)


def _add_schemes(table: _Table) -> None:
    table.add("KSState", "", "relativeConductance:none")
    table.add("closedState", "KSState", constants="relativeConductance:0")
    table.add("openState", "KSState", constants="relativeConductance:1")
    table.add("KSTransition")
    table.add("forwardTransition", "KSTransition", "", "SEC:1s", "rate", rf="from rate/r", rr="0")
    table.add("reverseTransition", "KSTransition", "", "SEC:1s", "rate", rf="0", rr="from rate/r")
    table.add(
        "vHalfTransition",
        "KSTransition",
        "vHalf:voltage z:none gamma:none tau:time tauMin:time",
        "kte:25.3mV",
        rf="1 / (tau * exp(-z * gamma * (v - vHalf) / kte) + tauMin)",
        rr="1 / (tau * exp(z * (1 - gamma) * (v - vHalf) / kte) + tauMin)",
    )
    table.add(
        "tauInfTransition",
        "KSTransition",
        singles="timeCourse steadyState",
        tau="from timeCourse/t",
        inf="from steadyState/x",
        rf="inf / tau",
        rr="(1 - inf) / tau",
    )


def _add_channels(table: _Table) -> None:
    table.add("baseIonChannel")
    table.add(
        "ionChannelHH",
        "baseIonChannel",
        collections="gates:baseGate conductanceScaling:baseConductanceScaling",
        conductanceScale="from conductanceScaling[*]/factor",
    )
    table["ionChannel"] = replace(
        table["ionChannelHH"], lineage=("ionChannel", *table["ionChannelHH"].lineage)
    )
    table["ionChannelVShift"] = replace(table["ionChannel"], parameters={"vShift": "voltage"})
    # The specification gives no effect to a scaling of either, or to the gates of a passive one.
    table.add("ionChannelKS", "baseIonChannel", collections="gates:gateKS", conductanceScale="1")
    table.add("ionChannelPassive", "baseIonChannel", conductanceScale="1")


def _add_pools(table: _Table) -> None:
    starts = {
        "concentration": Definition("initialConcentration"),
        "extConcentration": Definition("initialExtConcentration"),
    }
    given = frozenset(["iCa", "surfaceArea", "initialConcentration", "initialExtConcentration"])
    still = Dynamics(states=list(starts), starts=starts)
    table["concentrationModel"] = ComponentType(
        ("concentrationModel",), requirements=given, dynamics=still
    )
    shell = {
        "radius": "sqrt(surfaceArea / (4 * 3.14159))",
        "volume": "4 * 3.14159 / 3 * (radius^3 - (radius - shellThickness)^3)",
    }
    decay = "(concentration - restingConc) / decayConstant"
    for key, parameters, derived, derivative in (
        (
            "decayingPoolConcentrationModel",
            "decayConstant:time shellThickness:length",
            shell,
            f"iCa / (2 * 96485.3 * volume) - {decay}",
        ),
        (
            "fixedFactorConcentrationModel",
            "decayConstant:time rho:rho_factor",
            {},
            f"iCa / surfaceArea * rho - {decay}",
        ),
        (
            "fixedFactorConcentrationModelTraub",
            "beta:per_time phi:rho_factor",
            {},
            "iCa / surfaceArea * 1e-9 * phi - (concentration - restingConc) * beta",
        ),
    ):
        table.add(key, "concentrationModel", f"restingConc:concentration {parameters}", **derived)
        flowing = replace(
            table[key].dynamics,
            derivatives={"concentration": Definition(derivative)},
            floored=["concentration"],
        )
        table[key] = replace(table[key], dynamics=flowing)


def core_types() -> dict[str, ComponentType]:
    table = _Table()
    for add in (
        _add_functions,
        _add_temperature,
        _add_gates,
        _add_schemes,
        _add_channels,
        _add_pools,
    ):
        add(table)
    return table
