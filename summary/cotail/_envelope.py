"""The frame around a summary's bytes. It tells cut bytes from damaged ones, and both from newer.

Every format keeps this header, so that an old release can name a new format.
"""

import struct
import zlib

FORMAT = 1

_MAGIC = b"CoTl"
_FIELDS = struct.Struct("<4sBBII")  # magic, format, method, length of the body, its CRC-32
_CRC = struct.Struct("<I")  # of the fields, so that a damaged one is not believed
_HEADER_SIZE = _FIELDS.size + _CRC.size
_METHODS = ("grid", "nested", "uniform")


def seal(method: str, body: bytes) -> bytes:
    fields = _FIELDS.pack(_MAGIC, FORMAT, _METHODS.index(method), len(body), zlib.crc32(body))
    return fields + _CRC.pack(zlib.crc32(fields)) + body


def unseal(data: bytes) -> tuple[str, bytes]:
    """The method and the body."""
    if not _MAGIC.startswith(data[: len(_MAGIC)]):
        raise ValueError(f"damaged, or not a summary: starts with {data[:4]!r}, not {_MAGIC!r}")
    if len(data) < _HEADER_SIZE:
        raise ValueError(f"summary is cut short: {len(data)} bytes are less than its header")
    if _CRC.unpack_from(data, _FIELDS.size) != (zlib.crc32(data[: _FIELDS.size]),):
        raise ValueError("summary is damaged: its header fails the checksum")

    _, version, method, length, checksum = _FIELDS.unpack_from(data)
    body = data[_HEADER_SIZE:]
    if version > FORMAT:
        raise ValueError(
            f"summary has the newer format {version}, and this release reads up to {FORMAT}: "
            "upgrade cotail"
        )
    if method >= len(_METHODS):
        raise ValueError(f"summary uses a newer method, number {method}: upgrade cotail")
    if len(body) < length:
        raise ValueError(f"summary is cut short: {len(data)} of {_HEADER_SIZE + length} bytes")
    if len(body) > length:
        raise ValueError(f"summary is damaged: {len(body) - length} bytes follow its end")
    if zlib.crc32(body) != checksum:
        raise ValueError("summary is damaged: its body fails the checksum")
    return _METHODS[method], body
