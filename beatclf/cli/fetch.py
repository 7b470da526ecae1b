"""The `fetch` command."""

from typing import Annotated

import typer

from beatclf.cli.terminal import print_result
from beatclf.datasets.catalogue import DATABASES
from beatclf.errors import check_choice


def fetch(
    names: Annotated[
        list[str], typer.Argument(metavar="NAME...", help=f"Any of: {', '.join(DATABASES)}.")
    ],
    url: Annotated[
        str,
        typer.Option(envvar="BEATCLF_URL", help="PhysioNet's files, or a mirror of them."),
    ] = "https://physionet.org/files",
) -> None:
    """Download public databases into $BEATCLF_DATA. Run it again to resume or to repair."""
    from beatclf.datasets import download

    for name in names:
        check_choice("database", name, DATABASES)
    for name in names:
        folder, database = download.fetch(name, url=url), DATABASES[name]
        print_result(f"{database.title}: {folder}")
        print_result(f"  Licence and citation: https://physionet.org/content/{database.project}/")
