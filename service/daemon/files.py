"""Writes waveforms and the archive away from the pipeline, and keeps room on the disk."""

import logging
import secrets
import shutil
import time
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.blocks import Block
from ...core.errors import InputError
from ...core.site import Site
from ...core.time import EARLIEST, LATEST, format_time
from ...drivers.joining import join_blocks
from ...drivers.miniseed import encode_blocks
from ..store.locations import database_file, database_url, state_folder
from ..store.shelf import Shelf
from .workers import Mailbox, Worker

log = logging.getLogger(__name__)

_QUEUED_SAMPLES = 32_000_000
_FILE_SAMPLES, _FILE_SECONDS = 8_000_000, 30.0  # an archive file is cut at whichever comes first
_GIVE_WAY = 2.0  # s for which a file may wait for a quiet moment
_RECORD_LENGTH = 16384  # most channels of an event then take one record, and each costs Python time


class Parcel(NamedTuple):
    path: Path
    blocks: Sequence[Block]
    hold: int
    """The checkpoint stays at or before this time until the file is written."""


class Disks(Worker):
    """Holds the shelves to their limits, and sheds them, in the order given, when space runs short."""

    def __init__(self, site: Site, shelves: dict[str, Shelf]) -> None:
        super().__init__("disks")
        self.shelves = shelves
        self.shed: Counter[str] = Counter()
        self.free: dict[str, int] = {}
        """Bytes, by what the place is used for."""
        self.short: str | None = None
        """What is wrong, if space is short."""
        self.ample = False
        """There is clearly room again. Between the two, an alarm stays as it is."""
        self._least = site.settings.store.min_free_gigabytes
        self._places = {"state": state_folder(site)} | {name: shelf.root for name, shelf in shelves.items()}
        if file := database_file(database_url(site)):
            self._places["database"] = file.parent
        for place in self._places.values():
            place.mkdir(parents=True, exist_ok=True)

    def room(self, place: Path) -> float:
        """Free space as a multiple of the least that must stay free."""
        usage = shutil.disk_usage(next(folder for folder in (place, *place.parents) if folder.exists()))
        least = min(1e9, usage.total / 20) if self._least is None else self._least * 1e9
        return usage.free / max(least, 1.0)

    def work(self) -> None:
        for shelf in self.shelves.values():
            shelf.survey(self.beat)
        while True:
            self.beat()
            try:
                self._tend()
            except OSError as error:
                self.short, self.ample = f"{error.filename}: {error.strerror}", False
            if self.finishing.wait(0.5):
                break

    def _tend(self) -> None:
        room = {name: self.room(place) for name, place in self._places.items()}
        tightest = min(room, key=room.__getitem__)
        self.free = {
            name: shutil.disk_usage(place).free for name, place in self._places.items() if place.exists()
        }
        left = f"only {self.free.get(tightest, 0) / 1e6:.0f} MB are free at {self._places[tightest]}"
        self.short, self.ample = left if room[tightest] < 1 else None, room[tightest] > 1.5
        for name, shelf in self.shelves.items():
            shelf.trim()
            if room[name] < 1:
                self.shed[name] += shelf.shed(lambda root=shelf.root: self._still_needed(root))

    def _still_needed(self, place: Path) -> bool:
        self.beat()
        return self.room(place) < 1.2


class Filer(Worker):
    """Live samples that find the queue full are dropped and counted; a recording waits.

    Packing shares the interpreter's lock with the events on their way to the feed, so it waits while `busy`
    holds: for a short time only, and never with the queue more than a third full.
    """

    def __init__(
        self, name: str, disks: Disks, patient: bool, busy: Callable[[], bool] = lambda: False
    ) -> None:
        super().__init__(name)
        self.shelf = disks.shelves[name]
        self.queue: Mailbox[Parcel] = Mailbox(_QUEUED_SAMPLES)
        self.dropped = 0
        self.seconds = 0.0
        self.failure: tuple[float, str] | None = None
        """When a write last failed, and why."""
        self._disks, self._patient, self._busy = disks, patient, busy
        self._quiet = time.monotonic()  # when it last had no reason to wait

    @property
    def hold(self) -> int:
        least = self.queue.least(lambda parcel: parcel.hold)
        return LATEST if least is None else least

    def add(self, parcel: Parcel) -> None:
        weight = max(sum(block.samples.size for block in parcel.blocks), 10_000)
        if not self.queue.put(parcel, weight, 60.0 if self._patient else 0.0):
            self.dropped += 1

    def work(self) -> None:
        while (parcel := self.queue.peek(0.1)) or not self.finishing.is_set():
            self.beat()
            if self._gives_way(parcel):
                self.finishing.wait(0.01)
            elif parcel:
                began = time.thread_time()
                self._write(parcel)
                self.seconds += time.thread_time() - began
                self.queue.take()

    def _gives_way(self, parcel: Parcel | None) -> bool:
        if parcel is None or self._patient or self.finishing.is_set() or not self._busy():
            self._quiet = time.monotonic()
            return False
        return time.monotonic() - self._quiet < _GIVE_WAY and self.queue.weight < self.queue.capacity / 3

    def _write(self, parcel: Parcel) -> None:
        try:
            if self._disks.room(self.shelf.root) < 1:
                self.dropped += 1
            elif not parcel.path.exists():
                self.shelf.write(parcel.path, encode_blocks(join_blocks(parcel.blocks), 3, _RECORD_LENGTH))
        except (OSError, InputError, OverflowError) as error:
            self.dropped += 1
            cause = f"cannot write {parcel.path}: {getattr(error, 'strerror', None) or error}"
            if self.failure is None or time.monotonic() - self.failure[0] > 60:
                log.error("%s", cause)
            self.failure = time.monotonic(), cause


class Archive:
    """Gathers the samples of all channels into files. Other threads than the detector's read only `hold`."""

    def __init__(self, filer: Filer) -> None:
        self._filer = filer
        self._blocks: list[Block] = []
        self._samples, self._begun, self._hold = 0, 0.0, LATEST

    @property
    def hold(self) -> int:
        return min(self._hold, self._filer.hold)

    def add(self, blocks: list[Block], settled: int | None) -> None:
        """`settled` is the pipeline's before it has seen these blocks."""
        if blocks and not self._blocks:
            self._begun, self._hold = time.monotonic(), blocks[0].start if settled is None else settled
        self._blocks += blocks
        self._samples += sum(max(block.samples.size, 100) for block in blocks)
        if self._samples >= _FILE_SAMPLES or time.monotonic() - self._begun >= _FILE_SECONDS:
            self.cut()

    def cut(self) -> None:
        if not self._blocks:
            return
        start = min(max(self._blocks[0].start, EARLIEST), LATEST)
        # A restart reads some samples again, and must not replace the file that has more of them.
        name = f"{format_time(start)[:23].replace('-', '').replace(':', '')}Z-{secrets.token_hex(3)}"
        self._filer.add(Parcel(self._filer.shelf.path(start, name), self._blocks, self._hold))
        self._blocks, self._samples, self._hold = [], 0, LATEST
