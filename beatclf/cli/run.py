"""The `run` command."""

from pathlib import Path
from typing import Annotated

import typer

from beatclf.cli.options import Jobs


def run(
    recipe: Annotated[Path, typer.Argument(help="A TOML recipe, such as those in pipelines/.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The model file. Default: runs/RECIPE.model"),
    ] = None,
    jobs: Jobs = -1,
) -> None:
    """Train and score what a recipe describes. Scores and plots go beside the model."""
    from beatclf.training.recipes import run_recipe

    output = output or Path("runs") / f"{recipe.stem}.model"
    print(run_recipe(recipe, output, jobs=jobs))
    print(f"Saved {output}")
