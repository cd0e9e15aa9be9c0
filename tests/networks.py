"""Random models, each written twice: as a group `c`, and member by member with names like `V_2`.

The second has its transitions and events in the order of the first, so one seed gives one path.
"""

import re
from random import Random

INSIDE = r"((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)"
INDICES = {
    "0": lambda i, n: 0,
    "c.size - 1": lambda i, n: n - 1,
    "max(index - 1, 0)": lambda i, n: max(i - 1, 0),
    "c.size - 1 - index": lambda i, n: n - 1 - i,
}
LINKS = {  # whether one leads from i to j
    "chain": lambda i, j, n: abs(i - j) == 1,
    "ring": lambda i, j, n: (i - j) % n in (1, n - 1),
    "all": lambda i, j, n: True,
    "grid(2)": lambda i, j, n: abs(i // 2 - j // 2) + abs(i % 2 - j % 2) == 1,
    "tree(floor((index - 1) / 2))": lambda i, j, n: (i - 1) // 2 == j or (j - 1) // 2 == i,
    "where other.index > index": lambda i, j, n: j > i,
    "where other.index == 0": lambda i, j, n: j == 0,
    "random(1, 3)": lambda i, j, n: True,
}
OHMIC = [  # with these alone, the flow has a closed form
    "0.8 * pulse(0.5, 0.75 + index / 4)",
    "0.6 * pulse(0.25, 0.5, 1)",
    "-0.2 * K.open * (V + 0.5)",
    "0.1 * sum(other.A) - 0.1 * V * N",
    "0.2 * sum(other.W > 0.37)",
]
CURRENTS = [
    *OHMIC,
    "0.7 * sum(other.V - V)",
    "0.5 * mean(other.a * other.W) - 0.1 * V^3",
    "0.3 * sum(tanh(other.V - V) * other.A)",
    "0.4 * (mean(c.V) - V)",
    "0.2 * c[max(index - 1, 0)].W",
    "0.2 * c[c.size - 1 - index].V * W",
    "0.1 * A - 0.2 * V * W",
    "0.3 * z",
    "-0.3 * max(V - 0.43, 0)",
]
RATES = [
    "0.8",
    "a",
    "0.5 + V^2",
    "exp(-V / 2)",
    "0.3 + 0.2 * sum(other.A)",
    "0.4 + mean(other.V^2)",
    "2 / (1 + sum(c.A))",
    "0.2 + mean(c.W^2)",
    "0.3 + 0.2 * c[c.size - 1 - index].A",
    "0.2 + 1.5 * pulse(0.5, 1.25)",
    "0.3 + (V > 0.61)",
    "0.2 + 0.3 * K.open",
    "1 / (1 + N)",
    "0.3 + z^2",
]
REACTIONS = [
    "A -> other.A",
    "A -> other.B",
    "A + other.B -> B",
    "A + other.A -> other.B",
    "2 A -> B",
    "0 -> A",
    "B -> A",
    "A -> N",
    "A -> c[0].B",
    "B -> c[max(index - 1, 0)].B",
    "c[c.size - 1].A -> B",
    "A -> c[max(index - 1, 0)].A",
]
EFFECTS = [
    "W += 0.21",
    "W = 0.5 * W + 0.1 * sum(other.V)",
    "other.W += 0.13 * a",
    "other.V += 0.11",
    "other.V += 0.05 * (W - other.W)",
    "other.A += 1",
    "other.W = 0.3 * V",
    "A += 1",
    "N += 1",
    "z += 0.1 * V",
    "c[c.size - 1 - index].B += 1",
]
DRAWS = ["W += uniform(0, 0.3)", "other.W += exponential(0.1)", "A += poisson(0.7)"]
OUTSIDE = [
    "event whole when mean(c.V) > 0.57 { z += 0.2; after 0.3 { c[0].W += 0.1 } }",
    "event many when sum(c.B) >= 5.5 { z *= 0.5 }",
    "event dose at 0.5 every 0.75 { c[c.size - 1].V += 0.17 }",
    "event halt when z > 0.83 { stop }",
    "event halt when c[0].W > 0.71 { after 0.2 { stop } }",
    "jump kick @ 0.5 + c[0].V^2 { c[0].A += 1; z += 0.1 }",
]
RECOVERIES = {
    "ohmic": ["-W", "-W * A"],
    "smooth": ["-W", "0.5 * V - W"],
    "stiff": ["900 * (V^2 - W)", "0.5 * V - W + 300 * sum(other.W - W)"],
}
TOTALS = ["0", "0.2 * mean(c.B)", "mean(c.V)", "0.1 * sum(c.A * c.W)"]


class Network:
    def __init__(self, seed, draws=True, sizes=(1, 2, 2, 3, 4)):
        self.random = random = Random(seed)
        self.size = n = random.choice(sizes)
        self.kind = random.choice([x for x in LINKS if n % 2 == 0 or "grid" not in x])
        pairs = [(i, j) for j in range(n) for i in range(n) if i != j]
        self.links = [(i, j) for i, j in pairs if LINKS[self.kind](i, j, n)]
        self.effects = EFFECTS + DRAWS * draws
        self.are_alike = random.random() < 0.3
        self.channels = random.choice([1, 3, 60])
        self.arrows = self.rate(), self.rate()
        kind = random.choice(["ohmic", "ohmic", "smooth", "smooth", "smooth", "stiff"])
        self.is_stiff, is_ohmic = kind == "stiff", kind == "ohmic"
        currents = " + ".join(random.sample(OHMIC if is_ohmic else CURRENTS, random.randint(1, 3)))
        jump = f"jump input @ 0.7 * ({self.rate()}) {{ {self.body() if draws else 'W += 0.21'} }}"
        self.inside = [
            f"param a = 1.1 + {0 if self.are_alike else 0.137} * index",
            f"var V = 0.1 + {0 if self.are_alike else 0.031} * index",
            "var W = 0.2",
            "count A = 2",
            "count B = 1",
            f"dV/dt = 1.3 * a - V + {currents}",
            f"dW/dt = {random.choice(RECOVERIES[kind])}",
            *(f"reaction {x} @ 0.4 * ({self.rate()})" for x in random.sample(REACTIONS, 2)),
            jump,
            f"event spike when V >= 1 {{ V = 0; {self.body()} }}",
            random.choice(
                [
                    "event high when W > 0.47 rearm W < 0.41",
                    "event high when A + sum(other.B) > 3.5 { W *= 0.5 }",
                    f"event high at 0.25 + index / 4 every 1 {{ {self.body()} }}",
                    f"event high at 1 {{ {self.body()} }}",
                ]
            ),
        ]
        self.outside = [
            "var z = 0.1",
            "count N = 0",
            f"dz/dt = {random.choice(TOTALS[: 2 if is_ohmic else None])} - z",
            random.choice(OUTSIDE),
        ]

    def rate(self):
        return self.random.choice(RATES)

    def body(self, depth=0):
        parts = [self.random.choice(self.effects)]
        if self.random.random() < 0.6 / (1 + 2 * depth):
            delay = self.random.choice(["0", "0.25", "0.003", "0.3 * a", "0.1 + 0.2 * W^2"])
            if depth or self.random.random() < 0.6:
                parts.append(f"after {delay} {{ {self.body(depth + 1)} }}")
            else:
                parts.append(f"let k = 0.1 * a * W; after {delay} {{ other.W += k; z += k }}")
        return "; ".join(parts)

    def _scaled(self, text):
        return text.replace("K.open", f"(3 / {self.channels}) * K.open")

    @property
    def grouped(self):
        channel = "channel K({}) {{ C <-> O @ {}, {}; open O; init C }}"
        inside = [f"links {self.kind}", channel.format(self.channels, *self.arrows), *self.inside]
        return self._scaled("\n".join([f"group c({self.size}) {{", *inside, "}", *self.outside]))

    @property
    def flat(self):
        inside = [
            f"count KC = {self.channels}",
            "count KO = 0",
            f"reaction KC -> KO @ {self.arrows[0]}",
            f"reaction KO -> KC @ {self.arrows[1]}",
            *self.inside,
        ]
        lines = []
        for line in map(self._scaled, inside):
            if re.match(r"reaction [^@]*other", line):
                lines += [self._of_member(line, *link) for link in self.links]
            else:
                lines += [self._of_member(line, i) for i in range(self.size)]
        return "\n".join(lines + [self._of_member(line, None) for line in self.outside])

    def _of_member(self, line, i, other=None):
        def total(match):
            if "c." in match[2]:
                terms = [self._named(match[2].replace("c.", ""), j) for j in range(self.size)]
            else:
                terms = [self._named(match[2], i, j) for j, k in self.links if k == i]
            divisor = len(terms) if match[1] == "mean" and terms else 1
            return f"(({' + '.join(f'({x})' for x in terms) or 0}) / {divisor})"

        def each_link(match):
            targets = [k for j, k in self.links if j == i]
            return "; ".join(self._named(match[0], i, k) for k in targets) or "idle += 0"

        line = re.sub(r"c\[(.*?)\]\.(\w+)", lambda x: f"{x[2]}_{INDICES[x[1]](i, self.size)}", line)
        line = re.sub(rf"\b(sum|mean)\({INSIDE}\)", total, line)
        line = re.sub(r"other\.\w+ \+?= [^;}]*", each_link, line)
        return self._named(line, i, other).replace("idle", "N")

    def _named(self, text, i, other=None):
        text = re.sub(r"other\.(\w+)", rf"\1_{other}", text.replace("K.open", "KO"))
        text = re.sub(r"(\b|(?<=\bd))(V|W|A|B|KC|KO|a|input|spike|high)\b", rf"\2_{i}", text)
        return text.replace("index", str(i))
