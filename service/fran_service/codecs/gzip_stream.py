"""Unpacks gzip a piece at a time, so that a caller can stop at its limit."""

import zlib
from collections.abc import Iterator

from fran_service.codecs.errors import CURL_ADVICE, bad_input

GZIP_MAGIC = b"\x1f\x8b"
_PIECE_BYTES = 2**18
_GZIP_FRAMING = 16 + zlib.MAX_WBITS
# Files may be joined end to end, but a body of millions of empty ones would take minutes.
_MAX_MEMBERS = 10_000


class Unzipper:
    def __init__(self) -> None:
        self._member, self._members = zlib.decompressobj(_GZIP_FRAMING), 1

    def feed(self, data: bytes) -> Iterator[bytes]:
        while True:
            if self._member.eof:
                if not (data := data.lstrip(b"\0")):  # Some tools pad the file.
                    return
                self._start_member()
            try:
                piece = self._member.decompress(data, _PIECE_BYTES)
            except zlib.error as error:
                raise bad_input(f"not valid gzip: {str(error).rpartition(': ')[2]}; {CURL_ADVICE}") from None
            data = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            yield piece
            if not data and len(piece) < _PIECE_BYTES:
                return

    def finish(self) -> None:
        if not self._member.eof:
            raise bad_input(f"not valid gzip: it ends too early; {CURL_ADVICE}")

    def _start_member(self) -> None:
        self._member, self._members = zlib.decompressobj(_GZIP_FRAMING), self._members + 1
        if self._members > _MAX_MEMBERS:
            raise bad_input(f"not usable gzip: it joins more than {_MAX_MEMBERS:,} files")


def unzipped(data: bytes, max_bytes: int) -> bytes:
    """Data that isn't gzip is returned as it is."""
    if not data.startswith(GZIP_MAGIC):
        return data
    unzipper, plain = Unzipper(), bytearray()
    for start in range(0, len(data), _PIECE_BYTES):
        for piece in unzipper.feed(data[start : start + _PIECE_BYTES]):
            plain += piece
            if len(plain) > max_bytes:
                raise bad_input(f"once unzipped, the input is over the limit of {max_bytes:,} bytes")
    unzipper.finish()
    return bytes(plain)
