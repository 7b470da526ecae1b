"""Recipes: short TOML files that say what to train."""

import dataclasses
import tomllib
import types
import typing
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from beatclf.errors import BeatclfError, UsageError, check_choice, choose
from beatclf.training.catalogue import find_recipe
from beatclf.training.driver import train

# Each module has `TASK`, a subclass of `Task`, and `Settings`, whose fields are the recipe's keys.
TASKS = {
    "beat": "beatclf.training.beat.task",
    "rhythm": "beatclf.training.rhythm.task",
    "af": "beatclf.training.af.task",
    "vf": "beatclf.training.vf.task",
    "record": "beatclf.training.record.task",
    "waves": "beatclf.training.waves.task",
    "twelve-lead": "beatclf.training.twelve_lead.task",
}


def run_recipe(
    path: Path,
    model_path: Path,
    *,
    jobs: int,
    changes: Sequence[str] = (),
    scheduler: str | None = None,
) -> str:
    """Train what a recipe describes, given by its path or name. Return its scores as text."""
    path = find_recipe(path)
    module, settings = load_recipe(path, changes)
    task = module.TASK(settings, jobs=jobs)
    if scheduler is not None:
        if not getattr(settings, "search", None):
            raise UsageError(f"{path}: has no [search] table for --scheduler to run.")
        task.scheduler = scheduler
    return train(task, model_path, inputs=[path])


def load_recipe(path: Path, changes: Sequence[str] = ()) -> tuple[types.ModuleType, Any]:
    """Return the module of a recipe's task, and the recipe as that module's `Settings`.

    Each of the `changes`, such as "options.epochs=3", takes the place of the recipe's own value.
    """
    try:
        keys = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise BeatclfError(f"{path}: cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise UsageError(f"{path}: not valid TOML: {error}.") from None
    for change in changes:
        _change(keys, change)
    try:
        task = import_module(choose("task", str(keys.pop("task", "beat")), TASKS))
        hints = typing.get_type_hints(task.Settings)
        names = [field.name for field in dataclasses.fields(task.Settings)]
        for key in keys:
            check_choice("key", key, ["task", *names])
        return task, task.Settings(**{k: _typed(k, v, hints[k]) for k, v in keys.items()})
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _change(keys: dict[str, Any], change: str) -> None:
    name, equals, text = (part.strip() for part in change.partition("="))
    *tables, key = name.split(".")
    for table in tables:
        keys = keys.setdefault(table, {}) if isinstance(keys, dict) else keys
    if not (equals and isinstance(keys, dict)):
        raise UsageError(f"--set takes KEY=VALUE or TABLE.KEY=VALUE, not {change!r}.")
    try:
        keys[key] = tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        keys[key] = text  # a bare word


def _typed(key: str, value: Any, hint: Any) -> Any:
    """Return a TOML value as the type that its field declares."""
    kind, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind is types.UnionType:
        return _typed(key, value, arguments[0])
    if kind is tuple and isinstance(value, list):
        return tuple(_typed(key, item, arguments[0]) for item in value)
    if kind is tuple and isinstance(value, str):
        return _typed(key, [value], hint)
    if (kind, type(value)) in ((float, int), (Path, str)) or type(value) is kind:
        return kind(value)
    expected = {tuple: "list", dict: "table", str: "string", Path: "path"}.get(kind, kind.__name__)
    raise UsageError(f"{key} must be of type {expected}, not {value!r}.")
