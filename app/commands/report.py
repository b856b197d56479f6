"""``heatlab report``."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import JsonOption, PlotOption, check_outputs, example


def register(app: typer.Typer) -> None:
    app.command(epilog=example("heatlab report relay.run control.run -o report.html"))(report)


def report(
    run_files: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Run files.")],
    output: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="The HTML file to write.")
    ] = Path("report.html"),
    title: Annotated[str, typer.Option(help="The report's title.")] = "heatlab report",
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write one self-contained HTML file on some runs. --plot overlays them."""
    from ...model import load_run
    from ..plots.overlay import plot_overlay
    from ..plots.style import save_figure
    from ..report import write_report
    from ..terminal import print_json, say

    check_outputs(output, plot=plot)
    runs = [load_run(path) for path in run_files]
    write_report(runs, output, title=title)
    if plot:
        save_figure(plot_overlay(runs), plot)
    if as_json:
        print_json({"report": output, "runs": run_files})
    else:
        say(f"Wrote {output}.")
