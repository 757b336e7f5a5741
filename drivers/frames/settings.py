"""The site file's description of a frame."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from ..host_clock import UnclockedSettings
from ..links import Address, split_address
from .checksums import Checksum, checksum_bytes


class FrameSettings(UnclockedSettings):
    """A converter that sends fixed frames. Unless offsets say otherwise, a frame is the sync bytes, the
    counter, the timestamp, the samples and the checksum, with nothing between them."""

    transport: Literal["serial", "tcp", "udp"]
    """How the frames come."""
    address: Address | None = None
    """HOST:PORT to connect to for tcp, or of this computer to listen at for udp."""
    device: str | None = None
    """The serial port."""
    baud: int = Field(default=115200, gt=0)
    """Of the serial port."""
    rate: float = Field(gt=0, le=1e9)
    """Samples per second on each channel."""
    channels: tuple[str, ...] = Field(min_length=1)
    """SENSOR or SENSOR.CHANNEL for each input in the frame's order; "" leaves one out."""
    sync: str = Field(pattern=r"^( *[0-9A-Fa-f]{2}){1,16} *$")
    """The bytes that open a frame, in hexadecimal, such as "A5 5A"."""
    sample_type: Literal["int16", "int24", "int32", "float32"]
    """Integers are signed."""
    byte_order: Literal["little", "big"] = "little"
    """Of every number in the frame."""
    scans: int = Field(default=1, ge=1)
    """Samples of each channel in a frame."""
    interleaved: bool = True
    """True if the samples come scan by scan, false if channel by channel."""
    counter_bytes: Literal[1, 2, 3, 4, 8] = 2
    """The counter is unsigned, and wraps."""
    counter_step: int = Field(default=1, ge=1)
    """How much it rises from frame to frame."""
    timestamp: Literal["none", "ns", "us", "s+ns", "s+us"] = "none"
    """UTC of the frame's first scan since 1970: one 64-bit number, or two of 32 bits."""
    timestamp_jitter: float | None = Field(default=None, gt=0, le=1e6)
    """Time follows the counter until a timestamp differs by more than this, s. By default a quarter of a
    sample, or 1 µs."""
    checksum: Checksum = "none"
    """crc16-ccitt starts from FFFF and crc16-xmodem from 0; crc32 is zlib's."""
    checksum_from: int = Field(default=0, ge=0)
    """The checksum covers the bytes from this offset up to itself."""
    checksum_order: Literal["little", "big"] | None = None
    """Its byte order, if not that of the rest."""
    counter_offset: int | None = Field(default=None, ge=0)
    """Bytes from the frame's start."""
    timestamp_offset: int | None = Field(default=None, ge=0)
    """Bytes from the frame's start."""
    samples_offset: int | None = Field(default=None, ge=0)
    """Bytes from the frame's start."""
    checksum_offset: int | None = Field(default=None, ge=0)
    """Bytes from the frame's start."""
    frame_bytes: int | None = Field(default=None, ge=1)
    """The frame's length, if more follows the last field."""

    @property
    def sample_bytes(self) -> int:
        return int(self.sample_type[-2:]) // 8

    def fields(self) -> dict[str, slice]:
        """Where each part lies in a frame; a part that is absent is empty."""
        parts = (
            ("sync", 0, len(bytes.fromhex(self.sync))),
            ("counter", self.counter_offset, self.counter_bytes),
            ("timestamp", self.timestamp_offset, 0 if self.timestamp == "none" else 8),
            ("samples", self.samples_offset, self.scans * len(self.channels) * self.sample_bytes),
            ("checksum", self.checksum_offset, checksum_bytes(self.checksum)),
        )
        fields, end = {}, 0
        for name, offset, size in parts:
            start = end if offset is None else offset
            fields[name], end = slice(start, start + size), max(end, start + size)
        return fields

    @property
    def length(self) -> int:
        return self.frame_bytes or max(part.stop for part in self.fields().values())

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.transport == "serial" and not self.device:
            raise ValueError("a serial transport needs a device")
        if self.transport != "serial" and not (self.address and split_address(self.address)[1]):
            raise ValueError(f"a {self.transport} transport needs an address with a port")
        fields = self.fields()
        parts = sorted(
            (part.start, part.stop, name) for name, part in fields.items() if part.stop > part.start
        )
        for (_, stop, name), (start, _, following) in pairwise(parts):
            if start < stop:
                raise ValueError(f"{following} starts at byte {start}, but {name} runs up to {stop}")
        if not parts[-1][1] <= self.length <= 2**20:
            raise ValueError(f"a frame has {self.length} bytes, but needs from {parts[-1][1]} to {2**20}")
        if self.checksum != "none" and self.checksum_from >= fields["checksum"].start:
            raise ValueError("checksum_from must lie before the checksum")
        if self.counter_step * 4 > 256**self.counter_bytes:
            raise ValueError("the counter is too short for counter_step")
        return self
