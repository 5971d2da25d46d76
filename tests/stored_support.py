"""Sketch files taken apart and put together from their specification, without the package."""

import hashlib
import json
import struct

import numpy as np


def read_file(raw, expected_version=1):
    magic, version, header_bytes, payload_bytes = struct.unpack_from("<8sIIQ", raw)
    assert (magic, version, header_bytes % 8) == (b"\x89FSK\r\n\x1a\n", expected_version, 0)
    assert len(raw) == 24 + header_bytes + payload_bytes + 32
    assert hashlib.sha256(raw[:-32]).digest() == raw[-32:]
    return json.loads(raw[24 : 24 + header_bytes]), np.frombuffer(
        raw[24 + header_bytes : -32], "<f8"
    )


def write_file(header, numbers, version=1):
    text = header if isinstance(header, bytes) else json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    payload = numbers if isinstance(numbers, bytes) else np.asarray(numbers, "<f8").tobytes()
    body = struct.pack("<8sIIQ", b"\x89FSK\r\n\x1a\n", version, len(text), len(payload))
    body += text + payload
    return body + hashlib.sha256(body).digest()
