"""Checks that the embedded Redis can start on its folder, and repairs what a power cut leaves there."""

import errno
import logging
import os
import shutil
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

_LEAST_ROOM_BYTES = 2**22
_BLOCK_BYTES = 2**20

_log = logging.getLogger(__name__)


def make_folder(data_dir: Path) -> str | None:
    """Returns what Redis has to wait for, if anything."""
    return _obstacle_to(_make_with_room, data_dir)


def prepare(data_dir: Path) -> str | None:
    """The same, for the holder of the folder's lock, before each start of Redis."""
    return make_folder(data_dir) or _obstacle_to(_cut_zeros, data_dir)


def _obstacle_to(step: Callable[[Path], None], data_dir: Path) -> str | None:
    try:
        step(data_dir)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        return f"The disk that holds {data_dir} is full. Redis starts as soon as there is room."
    return None


def _make_with_room(data_dir: Path) -> None:
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with TemporaryFile(dir=data_dir) as probe:  # Unlike the disk's own figures, this heeds quotas.
        probe.write(os.urandom(_LEAST_ROOM_BYTES))


def _cut_zeros(data_dir: Path) -> None:
    """A file can have grown on disk before its content got there. Redis itself drops a write that is cut short."""
    for path in data_dir.glob("appendonlydir/*.incr.aof"):
        with path.open("r+b") as file:
            size = file.seek(0, os.SEEK_END)
            if (kept := _size_without_zeros(file, size)) == size:
                continue
            if shutil.disk_usage(data_dir).free < size + _LEAST_ROOM_BYTES:
                raise OSError(errno.ENOSPC, "There is no room for a copy")
            copy = data_dir / f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
            _copy_durably(file, copy)
            file.truncate(kept)
        _log.warning(
            f"{path} ended in {size - kept:,} zero bytes, as after a power cut. They are cut off, along with any write "
            f"that they interrupt. The {kept:,} bytes before them are loaded. The file as it was is kept as {copy}."
        )


def _size_without_zeros(file: IO[bytes], end: int) -> int:
    while end:
        start = file.seek(max(end - _BLOCK_BYTES, 0))
        if content := file.read(end - start).rstrip(b"\0"):
            return start + len(content)
        end = start
    return 0


def _copy_durably(file: IO[bytes], path: Path) -> None:
    file.seek(0)
    try:
        with path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            os.fsync(copy.fileno())
    except OSError:
        path.unlink(missing_ok=True)
        raise
