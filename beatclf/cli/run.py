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
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a key, as in scheme=class. May be repeated."
        ),
    ] = None,
    jobs: Jobs = -1,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run the recipe's search on this Dask cluster."),
    ] = None,
) -> None:
    """Train and score what a recipe describes. Scores and plots go beside the model."""
    from beatclf.training.recipes import run_recipe

    output = output or Path("runs") / f"{recipe.stem}.model"
    print(run_recipe(recipe, output, jobs=jobs, changes=changes or (), scheduler=scheduler))
    print(f"Saved {output}")
