"""Imports go one way, in the order of the table in docs/development.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# An Analysis saves and shows itself through these, which it imports only when asked to.
EXCEPTIONS = {("result", "cohort"), ("result", "notebook")}


def documented_order():
    page = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (`.*?) \|", page.split("## Layout")[1].split("\n## ")[0], re.M)
    return re.findall(r"`(\w+)(?:/|\.py)`", " ".join(rows))


def imported_parts(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module == "beatclf":
            yield from (alias.name for alias in node.names if alias.name != "__version__")
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("beatclf."):
            yield node.module.split(".")[1]


def test_each_part_imports_only_from_those_above_it():
    order, upward = documented_order(), set()
    for file in (ROOT / "beatclf").rglob("*.py"):
        part = file.relative_to(ROOT / "beatclf").parts[0].removesuffix(".py")
        if not part.startswith("__"):
            allowed = order[: order.index(part) + 1]
            upward |= {(part, other) for other in imported_parts(file) if other not in allowed}
    assert upward == EXCEPTIONS
