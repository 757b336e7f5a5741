"""A daemon in a process of its own, seen only from outside."""

import socket
import subprocess
import sys
import threading
import time
import urllib.request
from collections import deque
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from typing import IO, Self

from stopewatch.core.time import SECOND


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Victim:
    def __init__(self, site_file: Path, feed: str, url: str) -> None:
        self.site_file, self.feed, self._url = site_file, feed, url
        self.process: subprocess.Popen[str] | None = None
        self.time_to_start = 3.0
        """From the last launch to its first processed samples, s."""
        self._launched = 0.0
        self._log: deque[str] = deque(maxlen=40)
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def start(self) -> None:
        command = [sys.executable, "-m", "stopewatch.service", "run", str(self.site_file)]
        self._launched = time.monotonic()
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=self.site_file.parent)
        threading.Thread(target=self._keep_log, args=(self.process.stderr,), daemon=True).start()

    def kill(self) -> None:
        self._require_running()
        self.__exit__()

    def stop(self) -> None:
        process = self._require_running()
        process.terminate()
        if process.wait(120):
            raise self._failure(f"SIGTERM ended it with status {process.returncode}")

    def metric(self, name: str) -> float | None:
        try:
            with self._opener.open(f"{self._url}/metrics", timeout=10) as answer:
                lines = answer.read().decode().splitlines()
        except (OSError, HTTPException):
            return None
        return next((float(line.split()[-1]) for line in lines if line.startswith(name + " ")), None)

    def wait_for_data(self, reached: int) -> None:
        self.wait_until(lambda: (self.metric("stopewatch_data_timestamp_seconds") or 0) >= reached / SECOND)
        if self._launched:
            self.time_to_start, self._launched = min(time.monotonic() - self._launched, 10), 0.0

    def wait_until(self, condition: Callable[[], bool], limit: float = 280.0) -> None:
        deadline = time.monotonic() + limit
        while not condition():
            self._require_running()
            if time.monotonic() > deadline:
                raise self._failure("it made no progress")
            time.sleep(0.25)

    def _require_running(self) -> "subprocess.Popen[str]":
        if self.process is None or self.process.poll() is not None:
            raise self._failure("it ended by itself")
        return self.process

    def _failure(self, cause: str) -> RuntimeError:
        time.sleep(0.2)  # for its last words
        return RuntimeError(f"the daemon failed: {cause}\n{''.join(self._log)}")

    def _keep_log(self, pipe: IO[str]) -> None:
        with pipe:
            for line in pipe:
                self._log.append(line)
