"""A pseudo-terminal that stands for a serial port."""

import fcntl
import os
import select
import struct
import tempfile
import termios
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path


class Terminal:
    """`device` is a link that keeps its name when the port is unplugged and comes back."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="stopewatch-")
        self.device = Path(self._folder.name, "serial")
        self.ready = False
        """Whether a program has opened the port and set it up."""
        self._master: int | None = None
        self._opened_at: float | None = None
        self._lock = threading.RLock()

    def plug_in(self) -> None:
        with self._lock:
            if self._master is not None:
                return
            self._master, slave = os.openpty()
            tty.setraw(slave)
            # Packet mode reports when the other side empties its buffer, as pyserial does on opening.
            fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
            os.set_blocking(self._master, False)
            self.device.symlink_to(os.ttyname(slave))
            os.close(slave)

    def unplug(self) -> None:
        with self._lock:
            if self._master is not None:
                self.device.unlink()
                os.close(self._master)
            self._master, self._opened_at, self.ready = None, None, False

    def remove(self) -> None:
        self.unplug()
        self._folder.cleanup()

    def read(self, timeout: float) -> bytes:
        """What the program has written. Call it often: it also keeps `ready` up to date."""
        try:
            master = self._master
            if master is None:
                raise OSError
            select.select([master], [], [], timeout)
            with self._lock:
                if self._master != master:
                    raise OSError
                packet = b"\0"
                with suppress(BlockingIOError):
                    packet = os.read(master, 4096)
                self._opened_at = self._opened_at or time.monotonic()
                self.ready |= (
                    bool(packet[0] & termios.TIOCPKT_FLUSHREAD) or time.monotonic() > self._opened_at + 3
                )
            return packet[1:]
        except OSError:  # nobody has the port open
            self._opened_at, self.ready = None, False
            time.sleep(min(timeout, 0.02))
            return b""

    def write(self, data: bytes) -> None:
        """As on a wire, what nobody takes is lost."""
        deadline = time.monotonic() + 5
        while data and self.ready and time.monotonic() < deadline:
            with self._lock, suppress(OSError):
                if self._master is not None and select.select([], [self._master], [], 0.01)[1]:
                    data = data[os.write(self._master, data) :]
