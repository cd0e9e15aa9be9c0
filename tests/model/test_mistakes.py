"""One tiny model for each mistake, in mistakes/. Their messages are kept in messages.txt.

After changing a message on purpose, run this file as a script and read the difference.
"""

import re
from pathlib import Path

import pytest

from pdmpdsl import ModelError, limits
from pdmpdsl.io.reading import read_text
from pdmpdsl.model.build import build_model

MODELS = sorted((Path(__file__).parent / "mistakes").glob("*.pdmp"))
MESSAGES = Path(__file__).parent / "messages.txt"


def refusal(text, file="model.pdmp"):
    with pytest.raises(ModelError) as raised:
        build_model(text, file)
    return raised.value


def message(path):
    return str(refusal(read_text(path), path.name))


@pytest.fixture(scope="module")
def snapshots():
    blocks = MESSAGES.read_text(encoding="utf-8").strip().split("\n\n")
    return {block.partition(":")[0]: block for block in blocks}


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_message_is_as_recorded(path, snapshots):
    assert re.match(rf"{path.name}:\d+:\d+: error: ", snapshots[path.name])
    assert message(path) == snapshots[path.name]


def test_every_snapshot_has_its_model(snapshots):
    assert sorted(snapshots) == sorted(path.name for path in MODELS)


def test_a_mistake_is_not_reported_again_where_its_name_is_used():
    text = "param a = 1 +* 2\nlet b = a / 0.5\nlet c = nope\nlet d = c + b\nvar x = d; dx/dt = d"
    assert [found.span.line for found in refusal(text).diagnostics] == [1, 3]


def test_columns_count_pasted_characters_once():
    span = refusal("\ufefflet a = 2 × 10⁻³ − \tnope").span
    assert (span.line, span.column, span.length) == (1, 21, 4)


def test_a_flood_of_mistakes_is_cut_short():
    assert len(refusal("let = 1\n" * 500).diagnostics) == limits.DIAGNOSTICS


if __name__ == "__main__":
    MESSAGES.write_text("\n\n".join(map(message, MODELS)) + "\n", encoding="utf-8")
