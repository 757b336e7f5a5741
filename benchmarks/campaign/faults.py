"""The faults other than kills: a database that is down, a full or failing disk, a source that restarts."""

import os
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sqlalchemy import create_engine, make_url
from sqlalchemy.pool import NullPool
from stopewatch.core.site import load_site
from stopewatch.drivers.simulation import SeedLinkServer

from .victim import Victim

_IN_NAMESPACE = "STOPEWATCH_CAMPAIGN_NAMESPACE"
_UNSHARE = ["unshare", "--map-root-user", "--mount"]


def enter_mount_namespace() -> None:
    """Start again with mounts of our own, where the kernel allows it, so that a real disk can be filled."""
    if _IN_NAMESPACE in os.environ or not shutil.which("unshare"):
        return
    if subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode == 0:
        os.execvpe("unshare", [*_UNSHARE, sys.executable, *sys.argv], os.environ | {_IN_NAMESPACE: "1"})


@contextmanager
def small_disk(folder: Path) -> Iterator[bool]:
    """Yields whether `folder` is a small file system that nothing else uses."""
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=200m", "tmpfs", str(folder)]
    mounted = _IN_NAMESPACE in os.environ and subprocess.run(mount, capture_output=True).returncode == 0
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", str(folder)], check=True)


def _administer(server: str, *statements: str) -> None:
    url = make_url(server).set(drivername="postgresql+psycopg")
    with create_engine(url, isolation_level="AUTOCOMMIT", poolclass=NullPool).connect() as connection:
        for statement in statements:
            connection.exec_driver_sql(statement)


@contextmanager
def scratch_database(server: str) -> Iterator[str]:
    name = f"campaign_{uuid.uuid4().hex}"
    _administer(server, f"CREATE DATABASE {name}")
    try:
        yield make_url(server).set(database=name).render_as_string(hide_password=False)
    finally:
        _administer(server, f"DROP DATABASE {name} WITH (FORCE)")


class Faults:
    """Rounds of one fault of each kind in random order, until there have been `enough`."""

    def __init__(
        self, victim: Victim, server: SeedLinkServer, postgres: str | None, own_disk: bool, rng: random.Random
    ) -> None:
        self._victim, self._server, self._postgres, self._rng = victim, server, postgres, rng
        self._kinds = [self.database_outage, self.source_restart, self.failing_disk]
        self._kinds += [self.full_disk] if own_disk else []
        self.counts: Counter[str] = Counter()
        self.enough = threading.Event()
        self.error: Exception | None = None
        self.waveforms_safe_from = 0
        """The data time after which no disk fault can have cost an event its waveforms."""

    def run(self) -> None:
        try:
            while not self.counts or not self.enough.is_set():
                for fault in self._rng.sample(self._kinds, len(self._kinds)):
                    fault()
                    self.counts[fault.__name__] += 1
                    self.enough.wait(self._rng.uniform(0, 6))
        except Exception as error:
            self.error = error

    def database_outage(self) -> None:
        seconds = self._rng.uniform(4, 7)
        if not self._postgres:
            with closing(sqlite3.connect(self._victim.site_file.with_name("events.db"), timeout=60)) as rival:
                rival.execute("BEGIN EXCLUSIVE")
                time.sleep(seconds)
            return
        name = make_url(load_site(self._victim.site_file).settings.store.url).database
        cut = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'"
        _administer(self._postgres, f"ALTER DATABASE {name} ALLOW_CONNECTIONS false", cut)
        time.sleep(seconds)
        _administer(self._postgres, f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")

    def source_restart(self) -> None:
        self._server.take_down()
        time.sleep(self._rng.uniform(0.5, 3))
        if self._rng.random() < 0.5:
            self._server.renumber(1)
        self._server.bring_up()

    def full_disk(self) -> None:
        """Another program takes every free byte, and whatever the daemon frees."""
        hog, until = self._victim.site_file.with_name("hog"), time.monotonic() + self._rng.uniform(3, 6)
        with hog.open("wb", buffering=0) as file:
            while time.monotonic() < until:
                try:
                    file.write(bytes(1 << 20))
                except OSError:
                    time.sleep(0.05)
        hog.unlink()
        self.waveforms_safe_from = self._server.time

    def failing_disk(self) -> None:
        """Every write to any file fails, the spool's too."""
        process, unlimited = self._victim.process, resource.RLIM_INFINITY
        for limit, pause in ((0, self._rng.uniform(2, 4)), (unlimited, 0)):
            if process and process.poll() is None:
                with suppress(ProcessLookupError):
                    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (limit, unlimited))
            time.sleep(pause)
        self.waveforms_safe_from = self._server.time
