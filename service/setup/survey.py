"""Finds out which channels a site's data hold."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ...core.site import Site
from ...drivers import ChannelSummary, Source, open_sources, survey_recordings
from ...drivers.recordings.recording import summarise
from ...drivers.sources.file import FileSource


def survey(site: Site, recordings: Sequence[Path], listen: float) -> list[ChannelSummary] | None:
    """The channels in `recordings`, or else in the site's sources. None if some of those are unheard."""
    sources = open_sources(site)
    if recordings:
        return survey_recordings(recordings, site)
    files = [path for source in sources if isinstance(source, FileSource) for path in source.paths]
    found = survey_recordings(files, site) if files else []
    live = [source for source in sources if not isinstance(source, FileSource)]
    if not sources or (live and not listen):
        return None
    stop = threading.Event()
    with ThreadPoolExecutor(len(sources)) as pool:
        heard = [pool.submit(_hear, source, stop) for source in live]
        try:
            stop.wait(listen if live else 0)
        finally:
            stop.set()
    return summarise([*found, *(channel for future in heard for channel in future.result())])


def _hear(source: Source[Any], stop: threading.Event) -> list[ChannelSummary]:
    blocks = (block for batch in source.batches(stop) for block in batch)
    return summarise(ChannelSummary(*block.key, block.rate, block.start, block.end) for block in blocks)
