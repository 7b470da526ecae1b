"""The `run` command."""

from pathlib import Path
from typing import Annotated

import typer

from beatclf.cli.options import Jobs
from beatclf.cli.terminal import print_result


def _list_recipes(asked: bool) -> None:
    if asked:
        from beatclf.training.catalogue import installed_recipes, summary

        recipes = installed_recipes()
        width = max(map(len, recipes), default=0)
        for name, path in recipes.items():
            print_result(f"{name:{width}}  {summary(path)}")
        raise typer.Exit


def run(
    recipe: Annotated[
        Path, typer.Argument(help="The name of an installed recipe, or a TOML file.")
    ],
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
    list_recipes: Annotated[
        bool,
        typer.Option(
            "--list", callback=_list_recipes, is_eager=True, help="List the installed recipes."
        ),
    ] = False,
) -> None:
    """Train and score what a recipe describes. Scores and plots go beside the model."""
    from beatclf.training.recipes import run_recipe

    output = output or Path("runs") / f"{recipe.stem}.model"
    scores = run_recipe(recipe, output, jobs=jobs, changes=changes or (), scheduler=scheduler)
    for line in [*scores.split("\n"), "", f"Saved {output}"]:
        print_result(line)
