"""Finds files, and tells their formats by content."""

import glob
import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from ...core.errors import InputError
from ...core.site import Site
from ..miniseed.framing import HEADER, record_length
from .miniseed_file import open_miniseed
from .recording import Recording

log = logging.getLogger(__name__)

Reader = Callable[[Path, Site | None], Recording]
FORMAT_NAMES = "miniSEED"


def open_recordings(paths: Iterable[str | Path], site: Site | None) -> list[Recording]:
    """Open files, folders and patterns. A file that is named must be a recording; others may be skipped."""
    recordings: dict[Path, Recording] = {}
    for path in map(Path, paths):
        found = [path] if path.is_file() else [file for file in _expand(path) if reader_for(file)]
        if not found:
            raise InputError(f"holds no recording in a known format ({FORMAT_NAMES})", path)
        for file in found:
            if file.resolve() not in recordings:
                recordings[file.resolve()] = open_recording(file, site)
    if not recordings:
        raise InputError("no recording was given")
    return list(recordings.values())


def _expand(path: Path) -> list[Path]:
    matches = [path] if path.is_dir() else sorted(map(Path, glob.glob(str(path), recursive=True)))
    if not matches:
        raise InputError("is not a regular file" if path.exists() else "no such file or folder", path)
    return [file for match in matches for file in (files_in(match) if match.is_dir() else [match])]


def files_in(folder: Path, pattern: str = "**/*") -> list[Path]:
    """Hidden files and folders are left out: that is where copying tools keep their unfinished work."""
    found = (folder / name for name in glob.glob(pattern, root_dir=folder, recursive=True))
    return sorted(file for file in found if file.is_file())


def open_recording(path: Path, site: Site | None) -> Recording:
    reader = reader_for(path)
    if reader is None:
        empty = path.stat().st_size == 0
        raise InputError("the file is empty" if empty else f"not in a known format ({FORMAT_NAMES})", path)
    recording = reader(path, site)
    if not recording.channels:
        raise InputError("holds no readable samples", path)
    return recording


def reader_for(path: Path) -> Reader | None:
    try:
        with path.open("rb") as file:
            head = file.read(2**17)
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
    if any(record_length(head, match.start()) > 0 for match in HEADER.finditer(head)):
        return open_miniseed
    return None
