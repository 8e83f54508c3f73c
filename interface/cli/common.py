"""Arguments and output that several commands share."""

import json
import math
from typing import Annotated, Any

import typer

Db = Annotated[str, typer.Argument(metavar="DB", help="A graph file.", show_default=False)]
ProblemName = Annotated[
    str,
    typer.Argument(metavar="PROBLEM", help="A TOML file, a built-in name, model.py:name, or a graph file to resume."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value.")]
GmaxView = Annotated[float | None, typer.Option(metavar="G", help="See only what lies at or below this height.")]


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    """NaN and infinities become null."""
    try:
        print(json.dumps(value, allow_nan=False))
    except ValueError:
        print(json.dumps(_strict(value)))
