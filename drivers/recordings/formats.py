"""Finds files, and tells their formats by content."""

import glob
import re
import struct
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ...core.errors import InputError
from ...core.site import Site
from ...core.time import SECOND, from_datetime
from ..miniseed.framing import HEADER, record_length
from .gcf_file import looks_like_gcf, open_gcf
from .miniseed_file import open_miniseed
from .obspy_files import open_sac, open_seg2, open_segy
from .recording import Recording
from .tdms_file import open_tdms
from .tradb_file import open_tradb
from .wav_file import open_wav

Reader = Callable[[Path, Site | None], Recording]
FORMAT_NAMES = "miniSEED, GCF, SEG-2, SEG-Y, SAC, WAV, tradb, TDMS"
_TIME_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_T. ]?(\d\d)[-_:.]?(\d\d)[-_:.]?(\d\d)"
    r"(?:\.(\d{1,9})|(\d{3}|\d{6}))?(?!\d)"
)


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
    return place_undated(recordings.values())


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
    try:
        recording = reader(path, site)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"reading it needs {error.name}: install stopewatch[formats]", path) from None
    except Exception as error:  # each format's library has its own kinds
        raise InputError(
            f"cannot be read: {' '.join(str(error).split()) or type(error).__name__}", path
        ) from error
    if not recording.channels:
        raise InputError("holds no readable samples", path)
    return recording


def reader_for(path: Path) -> Reader | None:
    try:
        with path.open("rb") as file:
            head = file.read(2**17)
    except OSError as error:
        raise InputError(error.strerror or str(error), path) from None
    if record_length(head, 0) > 0:
        return open_miniseed
    if head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE":
        return open_wav
    if head.startswith(b"TDSm"):
        return open_tdms
    if head.startswith(b"SQLite format 3\0"):
        return open_tradb if b"tr_globalinfo" in head or path.suffix.lower() == ".tradb" else None
    if head[:2] in (b"\x55\x3a", b"\x3a\x55") and head[2:4] in (b"\1\0", b"\0\1"):
        return open_seg2
    for order in "<>":
        if len(head) >= 632 and _is_sac(path.stat().st_size, *struct.unpack_from(f"{order}f300xi8xi", head)):
            return open_sac
    if looks_like_gcf(head):
        return open_gcf
    # A SEED volume, or a file whose first record is damaged.
    if any(record_length(head, match.start()) > 0 for match in HEADER.finditer(head)):
        return open_miniseed
    for order in "<>":
        if len(head) >= 3840 and _is_segy(head, *struct.unpack_from(f"{order}H2xH2xH", head, 3216)):
            return open_segy
    return None


def _is_sac(size: int, interval: float, version: int, length: int) -> bool:
    return version in (6, 7) and interval > 0 and 0 <= size - 632 - 4 * length <= 176


def _is_segy(head: bytes, interval: int, length: int, sample_format: int) -> bool:
    # The text header is ASCII, EBCDIC or blank, so it has next to no control codes.
    is_text = sum(0 < byte < 9 for byte in head[:3200]) < 8
    return is_text and sample_format in (1, 2, 3, 5, 8) and interval > 0 and length > 0


def place_undated(recordings: Iterable[Recording]) -> list[Recording]:
    """Start a file without a date at the time in its name, or else end it when it was last written."""
    placed: list[Recording] = []
    free: int | None = None
    for recording in recordings:
        if not recording.dated:
            offset = _time_in_name(recording.path)
            if offset is None:
                offset = recording.path.stat().st_mtime_ns // 10**6 * 10**6 - recording.end
                # Copied files all bear much the same time, and would be taken for repeats.
                offset = offset if free is None else max(offset, free - recording.start)
                free = recording.end + offset + SECOND // 100
            recording = recording.shifted(offset)
        placed.append(recording)
    return placed


def _time_in_name(path: Path) -> int | None:
    if match := _TIME_IN_NAME.search(path.stem):
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        with suppress(ValueError):
            fraction = int((match[7] or match[8] or "").ljust(9, "0"))
            return from_datetime(datetime(year, month, day, hour, minute, second)) + fraction
    return None
