"""What the daemon asks of the operating system: a lock on its state, and systemd's notify socket."""

import fcntl
import logging
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...core.errors import InputError

log = logging.getLogger(__name__)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The kernel frees the lock however the process ends, so there is never a stale one to remove."""
    folder.mkdir(parents=True, exist_ok=True)
    file = os.open(folder / "lock", os.O_RDWR | os.O_CREAT, 0o644)
    try:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.pread(file, 32, 0).decode(errors="replace").strip() or "unknown"
            raise InputError(
                f"another daemon (process {holder}) is already running on this state", folder
            ) from None
        with suppress(OSError):  # the disk may be full
            os.pwrite(file, b"%-10d\n" % os.getpid(), 0)
        yield
    finally:
        os.close(file)


class Notifier:
    """sd_notify(3). Without NOTIFY_SOCKET it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        period = os.environ.get("WATCHDOG_USEC", "")
        self._interval = min(int(period) / 4e6, 5.0) if ours and period.isdigit() else None
        self._fed = float("-inf")

    def send(self, *lines: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                text = "\n".join(line.replace("\n", " ") for line in lines)
                link.sendto(text.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)
        except OSError as error:
            log.debug("cannot notify systemd: %s", error)

    def feed_watchdog(self) -> None:
        now = time.monotonic()
        if self._interval is not None and now - self._fed >= self._interval:
            self._fed = now
            self.send("WATCHDOG=1")
