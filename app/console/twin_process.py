"""The console's twin, in a process of its own, so that a busy page cannot delay its replies."""

import multiprocessing
import signal
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from ...plant import Fault, Rig, Twin, TwinSettings, serve_twin

# If the console dies, the loop needs the twin a little longer to write the safe state.
_LINGER = 3.0
_END = "end"


class TwinProcess:
    """A twin at rest at its operating point, served on loopback until `close`."""

    def __init__(self, settings: TwinSettings) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(settings, far_end), daemon=True)
        self._process.start()
        far_end.close()
        self.rig: Rig = self._pipe.recv()

    def inject(self, fault: Fault) -> None:
        self._pipe.send(fault)

    def close(self) -> None:
        with suppress(OSError):
            self._pipe.send(_END)
        self._process.join(_LINGER)
        self._pipe.close()


def _serve(settings: TwinSettings, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    twin = Twin(settings=settings)
    with serve_twin(twin) as rig:
        pipe.send(rig)
        try:
            while (fault := pipe.recv()) != _END:
                twin.inject(fault)
        except (EOFError, OSError):
            time.sleep(_LINGER)
