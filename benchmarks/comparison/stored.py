"""The stored result of each run, and the recipe, code and data that made it."""

import ast
import hashlib
import json
import tomllib
from collections import Counter
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]

# The parts of the package that may decide each task's scores. A trial tells whether they do.
_SHARED = ("signal", "beats", "features", "estimators", "training/folds.py", "training/driver.py")
_ANALYSIS = ("detection", "models", "rhythm", "evidence.py")
CODE = {
    "beat": (*_SHARED, "models/beat", "training/beat", "training/augment", "evaluation/beat*.py"),
    "record": (*_SHARED, *_ANALYSIS, "training/record"),
    "twelve-lead": (*_SHARED, *_ANALYSIS, "training/twelve_lead", "datasets/vocabularies.py"),
}


def recipe_path(run: str) -> Path:
    return ROOT / "pipelines" / f"{run.partition('.')[0]}.toml"


def recipe_of(run: str) -> dict[str, Any]:
    return tomllib.loads(recipe_path(run).read_text(encoding="utf-8"))


def task_of(run: str) -> str:
    return str(recipe_of(run).get("task", "beat"))


def recipe_digest(run: str) -> str:
    return digest([json.dumps(recipe_of(run), sort_keys=True).encode()])


@cache
def code_digest(task: str) -> str:
    """Hash the source and the shipped models behind a task, without comments and docstrings."""
    parts = (part for pattern in CODE[task] for part in (ROOT / "beatclf").glob(pattern))
    files = {file for part in parts for file in (part, *part.rglob("*"))}
    contents = []
    for file in sorted(files, key=Path.as_posix):
        if file.suffix == ".model":
            contents.append(file.read_bytes())
        elif file.suffix == ".py":
            contents.append(_bare_source(file))
    return digest(contents)


def _bare_source(file: Path) -> bytes:
    """Return a file's lines of code. Unlike a syntax tree, they are the same in every Python."""
    source = file.read_bytes()
    docstrings = {
        line
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        for line in range(node.lineno, (node.end_lineno or 0) + 1)
    }
    lines = (line for n, line in enumerate(source.splitlines(), 1) if n not in docstrings)
    return b"\n".join(line for line in lines if line.strip()[:1] not in (b"", b"#"))


def describe_data(records: Iterable[Path]) -> dict[str, Any]:
    """Count the records of each database, and hash their signals, headers and labels."""
    from beatclf.datasets.label_table import find_table
    from beatclf.datasets.provenance import identity
    from beatclf.datasets.references import reference_files

    identities = {record: identity(record) for record in records}
    files = [file for record in identities for file in reference_files(record)]
    labels = [file for file in files if file.suffix in (".hea", ".atr") and file.is_file()]
    labels += filter(None, map(find_table, sorted({record.parent for record in identities})))
    contents = [repr(sorted(identities.values())).encode(), *map(Path.read_bytes, labels)]
    counts = Counter(name.partition("/")[0] for name, _, _ in identities.values())
    return {"records": dict(counts), "digest": digest(contents)}


def origin(run: str, records: Iterable[Path]) -> dict[str, Any]:
    """Return what a result of `run` that is made now must say about itself."""
    from beatclf import __version__

    return {
        "format_version": 1,
        "recipe": recipe_digest(run),
        "beatclf_version": __version__,
        "code": code_digest(task_of(run)),
        "data": describe_data(records),
    }


def load(run: str) -> dict[str, Any] | None:
    """Return the stored result of a run, unless its recipe has changed since."""
    path = HERE / "results" / f"{run}.json"
    result = json.loads(path.read_text(encoding="utf-8")) if path.is_file() else None
    return result if result and result["recipe"] == recipe_digest(run) else None


def is_stale(run: str) -> bool:
    """Say whether the source has changed since a result was made, or last passed a trial."""
    result = load(run)
    return result is not None and result.get("code") != code_digest(task_of(run))


def save(run: str, result: dict[str, Any]) -> None:
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in result.items())
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    (HERE / "results" / f"{run}.json").write_text(text, encoding="utf-8")


def digest(contents: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\n".join(contents)).hexdigest()[:12]
