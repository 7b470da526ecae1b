"""Recipes: short TOML files that say what to train."""

import dataclasses
import tomllib
import types
import typing
from importlib import import_module
from pathlib import Path
from typing import Any

from beatclf.errors import BeatclfError, UsageError, check_choice, choose

# Each module has a frozen dataclass `Settings`, whose fields are the recipe's keys, and
# `run(settings, model_path, *, jobs)`, which saves the model and returns its scores as text.
TASKS = {
    "beat": "beatclf.training.beats",
    "af": "beatclf.training.af",
    "vf": "beatclf.training.vf",
    "record": "beatclf.training.records",
    "waves": "beatclf.training.waves",
    "twelve-lead": "beatclf.training.twelve_lead",
}


def run_recipe(path: Path, model_path: Path, *, jobs: int) -> str:
    """Train what the recipe at `path` describes, and return its scores as text."""
    task, settings = load_recipe(path)
    return task.run(settings, model_path, jobs=jobs)


def load_recipe(path: Path) -> tuple[types.ModuleType, Any]:
    """Return the module of a recipe's task, and the recipe as that module's `Settings`."""
    try:
        keys = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise BeatclfError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise UsageError(f"{path}: not valid TOML: {error}.") from None
    try:
        task = import_module(choose("task", str(keys.pop("task", "beat")), TASKS))
        hints = typing.get_type_hints(task.Settings)
        names = [field.name for field in dataclasses.fields(task.Settings)]
        for key in keys:
            check_choice("key", key, ["task", *names])
        return task, task.Settings(**{k: _typed(k, v, hints[k]) for k, v in keys.items()})
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _typed(key: str, value: Any, hint: Any) -> Any:
    """Return a TOML value as the type that its field declares."""
    kind, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind is types.UnionType:
        return _typed(key, value, arguments[0])
    if kind is tuple and isinstance(value, list):
        return tuple(_typed(key, item, arguments[0]) for item in value)
    if (kind, type(value)) in ((float, int), (Path, str)) or type(value) is kind:
        return kind(value)
    wanted = {tuple: "list", dict: "table", str: "string", Path: "path"}.get(kind, kind.__name__)
    raise UsageError(f"{key} must be of type {wanted}, not {value!r}.")
