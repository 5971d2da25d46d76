"""The bytes of a text file, with UTF-16 and named encodings turned into UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Generator

from ..locations import Location

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN_SIGNS = "€£¥°ºª²§©®±×«»–—‘’“”„…•·\xa0"
HEAD_BYTES = 2**20


def is_text(head: bytes) -> bool:
    if _marked_encoding(head) or _unmarked_utf16(head):
        return True
    # Some exports end each text with a zero byte, so those alone prove little.
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", head))
    return b"\0" not in head or (controls <= len(head) / 100 and head.count(0) <= len(head) / 2)


def read_blocks(
    location: Location, encoding: str | None, size: int
) -> Generator[bytes, None, None]:
    """The text in blocks of about `size` bytes, the first being `HEAD_BYTES` long."""
    with location.reading(), location.open() as file:
        block = file.read(HEAD_BYTES)
        encoding = _marked_encoding(block) or encoding or _unmarked_utf16(block)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        first, old_mac = True, False
        try:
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
                f"{location} is not valid {encoding} ({getattr(error, 'reason', error)}); "
                "name its encoding with the csv option encoding"
            ) from None


def _marked_encoding(head: bytes) -> str | None:
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and delimiters in UTF-16 have a zero for every other byte."""
    even, odd = head[:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) <= len(head[:4096]) / 8 or min(even, odd) > max(even, odd) / 4:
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
