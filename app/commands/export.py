"""``heatlab export``."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import JsonOption, PlotOption, check_outputs, example


def register(app: typer.Typer) -> None:
    app.command(epilog=example("heatlab export step.run --csv step.csv --mat step.mat"))(export)


def export(
    run_file: Annotated[Path, typer.Argument(metavar="RUN", help="A run file.")],
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write time and every signal as CSV.")
    ] = None,
    mat: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write them for MATLAB, with the events.")
    ] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a run as CSV, as a MATLAB file or as a plot."""
    from ...model import InputError, load_run, write_csv, write_mat
    from ..terminal import print_json, say

    files = [path for path in (csv, mat, plot) if path]
    if not files:
        raise InputError("say what to write: --csv FILE, --mat FILE or --plot FILE")
    check_outputs(csv, mat, plot=plot)
    run = load_run(run_file)
    if csv:
        write_csv(run.series, csv)
    if mat:
        write_mat(run, mat)
    if plot:
        from ..plots.run import plot_run
        from ..plots.style import save_figure
        from ..report.sections import prediction_of

        save_figure(plot_run(run, prediction_of(run)), plot)
    if as_json:
        print_json({"files": files, "samples": len(run.series), "units": run.units})
    else:
        say(f"Wrote {' and '.join(map(str, files))}: {len(run.series):,} samples.")
