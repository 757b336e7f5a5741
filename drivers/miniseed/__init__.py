"""miniSEED 2 and 3, through libmseed."""

from .decoding import decode_blocks
from .encoding import encode_blocks

__all__ = ["decode_blocks", "encode_blocks"]
