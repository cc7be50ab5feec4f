"""The frame around stored bytes. It tells cut bytes from damaged ones, and both from newer.

Every format keeps this header, so that an old release can name a new format.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from cotail._columns import TooLarge

FORMAT = 2  # the newest of a summary

_MAGICS = {"summary": b"CoTl", "frontier": b"CoFr"}
_FIELDS = struct.Struct("<4sBBII")  # magic, format, method, length of the body, its CRC-32
_CRC = struct.Struct("<I")  # of the fields, so that a damaged one is not believed
_HEADER_SIZE = _FIELDS.size + _CRC.size
_METHODS = ("grid", "nested", "uniform")


def seal(method: str, body: bytes, attachment: bytes = b"") -> bytes:
    """A summary's bytes. Format 2 has an attachment, and the length of the body before both."""
    if attachment:
        return framed(
            "summary", 2, _CRC.pack(len(body)) + body + attachment, _METHODS.index(method)
        )
    return framed("summary", 1, body, _METHODS.index(method))


def unseal(data: bytes) -> tuple[str, bytes, bytes]:
    """A summary's method, body and attachment."""
    method, body = unframed("summary", FORMAT, data, len(_METHODS))
    if _FIELDS.unpack_from(data)[1] < 2:
        return _METHODS[method], body, b""
    with reading("summary"):
        end = _CRC.size + _CRC.unpack_from(body)[0]
    return _METHODS[method], body[_CRC.size : end], body[end:]


def framed(kind: str, version: int, body: bytes, method: int = 0) -> bytes:
    fields = _FIELDS.pack(_MAGICS[kind], version, method, len(body), zlib.crc32(body))
    return fields + _CRC.pack(zlib.crc32(fields)) + body


def unframed(kind: str, newest: int, data: bytes, methods: int = 1) -> tuple[int, bytes]:
    """The method's number and the body."""
    magic = _MAGICS[kind]
    if not magic.startswith(data[: len(magic)]):
        raise ValueError(f"damaged, or not a {kind}: starts with {data[:4]!r}, not {magic!r}")
    if len(data) < _HEADER_SIZE:
        raise ValueError(f"{kind} is cut short: {len(data)} bytes are less than its header")
    if _CRC.unpack_from(data, _FIELDS.size) != (zlib.crc32(data[: _FIELDS.size]),):
        raise ValueError(f"{kind} is damaged: its header fails the checksum")

    _, version, method, length, checksum = _FIELDS.unpack_from(data)
    body = data[_HEADER_SIZE:]
    if version > newest:
        raise ValueError(
            f"{kind} has the newer format {version}, and this release reads up to {newest}: "
            "upgrade cotail"
        )
    if method >= methods:
        raise ValueError(f"{kind} uses a newer method, number {method}: upgrade cotail")
    if len(body) < length:
        raise ValueError(f"{kind} is cut short: {len(data)} of {_HEADER_SIZE + length} bytes")
    if len(body) > length:
        raise ValueError(f"{kind} is damaged: {len(body) - length} bytes follow its end")
    if zlib.crc32(body) != checksum:
        raise ValueError(f"{kind} is damaged: its body fails the checksum")
    return method, body


@contextmanager
def reading(kind: str) -> Iterator[None]:
    """Whatever goes wrong with a body in this block becomes a `ValueError` that says so."""
    try:
        yield
    except TooLarge as error:
        raise ValueError(f"{kind} {error}") from None
    except (ValueError, struct.error, zlib.error) as error:
        raise ValueError(f"{kind} is damaged: {error}") from None
