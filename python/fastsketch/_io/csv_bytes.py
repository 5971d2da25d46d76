"""The bytes of a text file, unpacked, with UTF-16 and named encodings turned into UTF-8."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Generator
from contextlib import ExitStack
from typing import Any

import pyarrow as pa

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DAMAGE = EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowInvalid
_WESTERN_SIGNS = "€£°ºª²§©®±×«»–—‘’“”„…•·\xa0"
HEAD_BYTES = 2**20


def compression_of(head: bytes) -> str | None:
    patterns = {
        "gzip": rb"\x1f\x8b",
        "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
        "xz": rb"\xfd7zXZ\0",
        "zstd": rb"\x28\xb5\x2f\xfd",
        "lz4": rb"\x04\x22\x4d\x18",
    }
    return next((name for name, pattern in patterns.items() if re.match(pattern, head)), None)


def read_blocks(
    path: str, member: str | None, encoding: str | None, size: int
) -> Generator[bytes, None, None]:
    """The text in blocks of about `size` bytes, the first being `HEAD_BYTES` long."""
    with ExitStack() as stack:
        file: Any = stack.enter_context(open(path, "rb"))
        try:
            if member is not None:
                file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(member))
            file = stack.enter_context(_decompress(file, compression_of(file.peek(16))))
            block = file.read(HEAD_BYTES)
            encoding = _marked_encoding(block) or encoding or _unmarked_utf16(block)
            decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
            first, old_mac = True, False
            while block:
                if decoder:
                    block = decoder.decode(block).encode()
                if first:
                    block = block.removeprefix(codecs.BOM_UTF8)
                    first, old_mac = False, block.count(b"\r") > 2 * block.count(b"\r\n")
                yield block.replace(b"\r", b"\n") if old_mac else block
                block = file.read(size)
            if decoder:
                decoder.decode(b"", final=True)
        except UnicodeError as error:
            raise ValueError(
                f"{path} is not valid {encoding} ({getattr(error, 'reason', error)}); "
                "name its encoding with the csv option encoding"
            ) from None
        except (*_DAMAGE, RuntimeError) as error:
            raise ValueError(f"{path} is cut short, damaged or locked: {error}") from error


def _decompress(file: Any, compression: str | None) -> Any:
    if compression in ("zstd", "lz4"):
        return pa.CompressedInputStream(file, compression)
    openers: dict[str | None, Any] = {"gzip": gzip.open, "bz2": bz2.open, "xz": lzma.open}
    return openers[compression](file) if compression else file


def _marked_encoding(head: bytes) -> str | None:
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and delimiters in UTF-16 have a zero for every other byte."""
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) < len(head[:4096]) / 8 or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def decode_cell(cell: bytes) -> str | None:
    """UTF-8, or else Windows-1252 if that reads as a Western language, or else None."""
    try:
        return cell.decode()
    except UnicodeDecodeError:
        text = cell.decode("cp1252", "replace")
    foreign = [character for character in text if not character.isascii()]
    plausible = all(unicodedata.category(c) in ("Ll", "Lu") or c in _WESTERN_SIGNS for c in foreign)
    # Other alphabets, read as Windows-1252, come out as runs of accented letters.
    runs = re.search(r"[^\x00-\x7f]{4}|[À-ÿ]{3}|^[^\x00-\x7f]{2,}$|ƒ", text)
    return text if plausible and not runs else None
