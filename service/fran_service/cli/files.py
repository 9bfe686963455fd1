"""Reads the files that commands are given."""

import sys
from pathlib import Path

from fran_service.errors import ServiceError

_MAX_UNZIPPED_BYTES = 2**30


def read_file(file: str) -> bytes:
    from fran_service.intake.unzipping import unzipped

    try:
        return unzipped(sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes(), _MAX_UNZIPPED_BYTES)
    except OSError as error:
        raise ServiceError(f"Can't read {file}: {error.strerror}.") from None
