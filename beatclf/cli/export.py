"""The `export` command."""

from pathlib import Path
from typing import Annotated

import typer

from beatclf.cli.terminal import print_result


def export(
    model: Annotated[
        Path,
        typer.Argument(help="A model file, or a shipped model: beat, record, vf, twelve-lead."),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The ONNX file. Default: MODEL.onnx")
    ] = None,
) -> None:
    """Write a tree or neural model as ONNX, with the names of its features and classes."""
    from beatclf.models import export as onnx
    from beatclf.models.file import shipped

    named = not model.is_file() and str(model) == model.name and shipped(model.name).is_file()
    output = output or model.parent / f"{model.stem}.onnx"
    onnx.export(shipped(model.name) if named else model, output)
    print_result(f"Saved {output}")
