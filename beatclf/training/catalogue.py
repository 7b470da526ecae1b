"""The recipes that are installed with the package."""

import re
from itertools import takewhile
from pathlib import Path

from beatclf.errors import choose

_PACKAGE = Path(__file__).parents[1]


def installed_recipes() -> dict[str, Path]:
    """Return each recipe's file by its name. A wheel has them in the package, a clone beside it."""
    folder = _PACKAGE / "pipelines"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "pipelines"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_recipe(recipe: Path) -> Path:
    """Return the user's file if there is one, and otherwise the installed recipe of that name."""
    is_name = len(recipe.parts) == 1 and not recipe.suffix
    if not is_name or recipe.is_file():
        return recipe
    return choose("recipe", recipe.name, installed_recipes())


def summary(recipe: Path) -> str:
    """Return the first sentence of the comment that a recipe begins with."""
    lines = takewhile(lambda line: line.startswith("#"), recipe.read_text("utf-8").splitlines())
    comment = " ".join(line.lstrip("# ") for line in lines)
    return re.split(r"(?<!\bal)\.(?: |$)", comment)[0]
