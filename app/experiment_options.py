"""The options that the step and relay tests share."""

from typing import Annotated

import typer

LevelOption = Annotated[
    float | None, typer.Option(help="The input at rest. Default: the operating point.")
]
WindowOption = Annotated[
    float,
    typer.Option(metavar="S", help="The least time to judge steadiness; above the dead time."),
]
ToleranceOption = Annotated[
    float, typer.Option(help="A drift of the output that still counts as steady.")
]
TimeoutOption = Annotated[float, typer.Option(metavar="S", help="Give up after this long.")]
