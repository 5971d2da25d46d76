"""The bytes of a sketch file: a prefix, a header, numbers and a checksum.

docs/sketch-format.md is the specification.
"""

import hashlib
import os
import struct
from collections.abc import Iterable
from typing import BinaryIO

from ..._base.checks import check_memory

# The high bit and the line endings show up a transfer in text mode.
MAGIC = b"\x89FSK\r\n\x1a\n"
NEWEST_VERSION = 2
_PREFIX = struct.Struct("<8sIIQ")
_CHECKSUM_BYTES = 32
_PIECE_BYTES = 1 << 20

Bytes = bytes | memoryview


def pack(version: int, header: bytes, payload: Iterable[Bytes]) -> list[Bytes]:
    """The pieces of a file."""
    numbers = list(payload)
    header += b" " * (-len(header) % 8)
    prefix = _PREFIX.pack(MAGIC, version, len(header), sum(map(len, numbers)))
    checksum = hashlib.sha256()
    for piece in prefix, header, *numbers:
        checksum.update(piece)
    return [prefix, header, *numbers, checksum.digest()]


def unpack(file: BinaryIO, name: str) -> tuple[int, bytes, memoryview]:
    """The version, header and payload of a whole file. Memory grows only with the bytes read."""
    prefix = file.read(_PREFIX.size)
    if not MAGIC.startswith(prefix[: len(MAGIC)]):
        if prefix[1:4] == MAGIC[1:4]:
            raise ValueError(f"{name} is damaged, perhaps by a transfer as text; copy it again")
        raise ValueError(f"{name} is not a sketch file")
    if len(prefix) < _PREFIX.size:
        raise ValueError(f"{name} is truncated: it has only {len(prefix)} bytes")
    _, version, header_bytes, payload_bytes = _PREFIX.unpack(prefix)
    if version > NEWEST_VERSION:
        raise ValueError(
            f"{name} has the newer format version {version}, and this fastsketch reads up to "
            f"version {NEWEST_VERSION}; upgrade fastsketch"
        )

    expected = header_bytes + payload_bytes + _CHECKSUM_BYTES
    rest = bytearray()
    while len(rest) <= expected and (piece := file.read(_PIECE_BYTES)):
        rest += piece
        check_memory(2 * len(rest), f"reading {name}", "open it on a larger machine")
    if len(rest) < expected:
        raise ValueError(
            f"{name} is truncated: it has {len(prefix) + len(rest):,} of its "
            f"{len(prefix) + expected:,} bytes; copy it again"
        )
    if len(rest) > expected:
        raise ValueError(f"{name} is damaged: it goes on past its end; copy it again")
    body, checksum = memoryview(rest)[:-_CHECKSUM_BYTES], hashlib.sha256(prefix)
    checksum.update(body)
    if version < 1 or checksum.digest() != rest[-_CHECKSUM_BYTES:]:
        raise ValueError(f"{name} is damaged or was altered: its checksum is wrong; copy it again")
    return version, bytes(body[:header_bytes]), body[header_bytes:]


def starts_as_sketch(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(4) == MAGIC[:4]
