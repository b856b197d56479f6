"""``heatlab console``."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import example

_TWIN_SPEED = 20.0


def register(app: typer.Typer) -> None:
    app.command(epilog=example("heatlab console", "heatlab console rig.toml --folder lab"))(console)


def console(
    rig_file: Annotated[
        Path | None, typer.Argument(metavar="[RIG]", help="A rig file. Without one, the twin.")
    ] = None,
    folder: Annotated[
        Path, typer.Option(metavar="DIR", help="Where runs, models and controllers are kept.")
    ] = Path("heatlab-work"),
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(help="Default: 8642, or else any free one, as with 0.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="The twin's seconds per real second. Default: 20.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page in the default browser.")] = True,
) -> None:
    """Operate, identify, design and deploy from a page in the browser."""
    import threading
    import webbrowser

    from ...model import InputError, RigError
    from ...plant import TwinSettings, load_rig
    from ..console.server import LOOPBACK, serve
    from ..terminal import say, warn

    if rig_file and speed is not None:
        raise InputError("--speed is for the console's own twin; a rig file carries its speed")
    rig = (
        load_rig(rig_file)
        if rig_file
        else TwinSettings(speed=_TWIN_SPEED if speed is None else speed)
    )

    def on_ready(address: str) -> None:
        if host not in LOOPBACK:
            warn("the page is not encrypted: whoever can watch this network can move the valve")
        say(
            f"The console{'' if rig_file else ', on the twin (a simulated plant),'} is at {address}"
        )
        say("Ctrl-C ends it, in the safe state.")
        if browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    ending = serve(rig, folder, host, port, on_ready)
    if ending and ending.safe is False:
        raise RigError(str(ending))
    if ending:
        say(ending.state)
