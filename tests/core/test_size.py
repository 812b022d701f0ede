"""Detection, tracking and linking stay small enough for a newcomer to change."""

import ast
from pathlib import Path

from streamdsdt import core

PARTS = ("detect/*.py", "track/*.py", "link/*.py", "scales.py", "search.py", "management.py")


def nodes(kind):
    paths = [path for part in PARTS for path in Path(core.__file__).parent.glob(part)]
    assert len(paths) > len(PARTS)
    trees = [ast.parse(path.read_text()) for path in paths]
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, kind)]


def test_they_have_under_100_numbers():
    """Named or not. Before you add one, see if `scales` has it, or if the score can learn it."""
    values = [node.value for node in nodes(ast.Constant) if type(node.value) in (int, float)]
    assert sum(value not in (0, 0.5, 1, 2) for value in values) < 100


def test_they_have_under_344_comparisons():
    assert len(nodes(ast.Compare)) < 344
