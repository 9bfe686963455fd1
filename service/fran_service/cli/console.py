"""A command's input files and its messages. Text from users is escaped, so that it can't act on the terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from fran_service.errors import ServiceError
from fran_service.escaping import escaped

_MAX_UNZIPPED_BYTES = 2**30


def read_file(file: str) -> bytes:
    from fran_service.codecs.gzip_stream import unzipped

    try:
        return unzipped(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes(), _MAX_UNZIPPED_BYTES)
    except OSError as error:
        raise ServiceError(f"Can't read {file}: {error.strerror}.") from None


def printable(text: str) -> str:
    """With escapes in place of control characters, and of those that the output's encoding lacks."""
    return escaped(text).encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding)


@contextmanager
def report_errors() -> Iterator[None]:
    try:
        yield
    except ServiceError as error:
        for line in error.lines:
            print(printable(line), file=sys.stderr)
        raise typer.Exit(1) from None
