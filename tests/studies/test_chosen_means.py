"""`mean=`: some channels and counts follow their rate equations, while the rest jump."""

import numpy as np
import pytest

import pdmpdsl
from pdmpdsl import loads, simulate
from pdmpdsl.cli import main

PROMOTER = "param k = 30; channel G(1) { off <-> on @ 1, 2 }\n"
GENE = PROMOTER + "count P = 0; reaction G.on -> G.on + P @ k; reaction P -> 0 @ 1"


def assert_mean(samples, expected):
    assert abs(samples.mean() - expected) < 4 * samples.std() / samples.size**0.5


@pytest.mark.parametrize("method", ["auto", "dopri5"])
def test_a_telegraph_gene_has_the_moments_of_its_pdmp(method):
    options = {"paths": 4000, "seed": 1, "times": [15], "method": method}
    chosen = simulate(loads(GENE), 15, mean=["P"], **options)["P"]
    written = simulate(loads(PROMOTER + "var P = 0; dP/dt = k * G.on - P"), 15, **options)["P"]
    for protein in (
        chosen,
        written,
    ):  # 30 times a beta(1, 2); counting would add 10 to the variance
        assert_mean(protein, 10)
        assert_mean((protein - 10) ** 2, 50)


def test_a_chosen_channel_starts_at_its_law_while_the_rest_jump():
    result = simulate(loads(GENE), 2, mean="G", paths=4000, seed=1, times=[0, 2], record="G,P")
    assert result.names == ("G.off", "G.on", "P")
    np.testing.assert_allclose(result["G.on"], 1 / 3, rtol=1e-12)
    protein, poisson_mean = result["P"][:, -1], 10 * (1 - np.exp(-2))
    assert_mean(protein, poisson_mean)
    assert_mean((protein - poisson_mean) ** 2, poisson_mean)


@pytest.mark.parametrize(("name", "other"), [("A", "B"), ("B", "A")])
def test_a_split_transition_is_right_in_the_mean(name, other):
    model = loads("count A = 5; count B = 0; reaction A <-> B @ 2, 1")
    result = simulate(model, 0.5, mean=name, paths=4000, seed=1, times=[0.5])
    a = 5 / 3 + 10 / 3 * np.exp(-1.5)
    assert_mean(result["A"], a)
    assert_mean(result["B"], 5 - a)
    assert (result[other] % 1 == 0).all()
    assert (result[name] % 1 != 0).any()


def test_only_chosen_counts_lose_a_shared_draw():
    model = loads(
        """count P = poisson(3); count Q = 0
        jump burst @ 2 { let b = geometric(1.5); P += b; Q += b }
        event divide at 1 { P = binomial(P, 0.25) }"""
    )
    result = simulate(model, 2, mean="P", paths=4000, seed=1, times=[2])
    np.testing.assert_allclose(result["P"], 4.5)
    assert_mean((result["Q"] - 6) ** 2, 4 * (1.5 + 2 * 1.5**2))


def test_the_choice_is_swept_saved_and_checked_on_resuming(tmp_path, capsys):
    file, output = tmp_path / "gene.pdmp", tmp_path / "out.nc"
    file.write_text(GENE)
    command = f"run {file} --until 1 --paths 3 --seed 1 --sweep k=10:20:2 -o {output}".split()
    assert main([*command, "--mean", "P"]) == 0
    saved = pdmpdsl.read(output)
    assert saved.settings["mean"] == ["P"]
    assert (pdmpdsl.sweep(loads(saved.source), **saved.settings)["P"] == saved["P"]).all()
    assert main([*command, "--mean", "P", "--resume"]) == 0
    assert main([*command, "--resume"]) != 0
    assert "differs from this run in its mean" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("more", "options", "message"),
    [
        ("", {"mean": "p"}, "did you mean `P`"),
        ("", {"mean": "G.on"}, "give `G`"),
        ("", {"mean": "P", "clamp": {"P": 1}}, "both clamped"),
        ("jump lose @ 1 { P = 0 }", {"mean": "P"}, "`lose`.*resets `P`"),
        ("jump late @ 1 { after 1 { P += 1 } }", {"mean": "P"}, "`late`.*delayed"),
        ("param N = -2; channel H(N) { C <-> O @ 1, 1 }", {"mean": "H"}, "`H` channels is -2"),
    ],
)
def test_what_has_no_rate_equation_is_refused(more, options, message):
    with pytest.raises(pdmpdsl.Error, match=message):
        simulate(loads(f"{GENE}\n{more}"), 1, **options)
