"""A serial line with no hardware, on systems that have pseudo-terminals."""

from __future__ import annotations

import contextlib
import os
import select
import sys


class PseudoTerminal:
    """A `Transport` on the far end of a new serial port, which clients open as `name`."""

    def __init__(self) -> None:
        self.name = ""
        self._ends: list[int] = []

    def open(self, timeout: float) -> None:
        """Make the port. Both ends are kept open, so that clients may come and go."""
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals; use a pair of virtual COM ports")
        import tty

        self._ends = list(os.openpty())
        tty.setraw(self._ends[1])
        os.set_blocking(self._ends[0], False)
        self.name = os.ttyname(self._ends[1])

    def send(self, data: bytes) -> None:
        """Send the bytes. As on a wire, they are lost if nobody takes them."""
        with contextlib.suppress(BlockingIOError):
            os.write(self._ends[0], data)

    def receive(self, timeout: float) -> bytes:
        """Return what has arrived, waiting at most `timeout` seconds for the first byte."""
        ready = select.select(self._ends[:1], [], [], timeout)[0]
        return os.read(self._ends[0], 4096) if ready else b""

    def close(self) -> None:
        """Remove the port."""
        while self._ends:
            os.close(self._ends.pop())
