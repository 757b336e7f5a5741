"""GCF streams as channels of the sensor table."""

from collections import Counter
from collections.abc import Container

from pydantic import Field

from ...core.blocks import Block, ChannelKey
from ...core.site import Site
from ..naming import named_channel
from ..sources.source import LiveSettings
from .blocks import BadBlockError, decode_block

_REMEMBERED = 8192


class GcfSettings(LiveSettings):
    """Keys of both GCF drivers."""

    streams: dict[str, str] = Field(default_factory=dict)
    """Stream IDs and their channels, as in { 6018Z2 = "S01.GPZ" }. Without an entry, 6018Z2 is the channel
    2Z of the sensor 6018."""


def stream_key(stream: str, sensors: Container[str]) -> ChannelKey:
    """The component goes last, where it gives the axis; the tap keeps a component's rates apart."""
    return stream if stream in sensors else stream[:-2], stream[-2:][::-1]


class StreamDecoder:
    """Decodes and names blocks, and drops those that recovery delivers twice."""

    def __init__(self, site: Site, settings: GcfSettings, faults: Counter[str]) -> None:
        self.site, self.faults = site, faults
        self._names = {
            stream.upper().lstrip("0"): named_channel(site, name, f"streams.{stream}")
            for stream, name in settings.streams.items()
        }
        self._seen: dict[bytes, None] = {}

    def is_repeat(self, data: bytes) -> bool:
        return data[:32] in self._seen

    def decode(self, data: bytes) -> list[Block]:
        if self.is_repeat(data):
            self.faults["resent"] += 1
            return []
        try:
            block = decode_block(data)
        except BadBlockError:
            self.faults["corrupt_record"] += 1
            return []
        self._seen[data[:32]] = None
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        if block is None:
            return []
        key = self._names.get(block.stream) or stream_key(block.stream, self.site.sensors)
        return [Block(*key, block.start, block.rate, block.samples)]
