"""Keeps compiled kernels on disk.

Numba's own cache watches only the file that defines a kernel, and would go on running old code from the files that it
calls. Here a kernel's file is named after all the sources that its module imports. It is never changed once written,
so processes of different releases can share a folder.
"""

import fcntl
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from (fran_solver[\w.]*) import", re.MULTILINE)
_KEPT_VERSIONS = 3


class KernelCache:
    """Of one kernel. Numba's dispatcher calls `load_overload` and `save_overload`."""

    def __init__(self, module: str, name: str) -> None:
        self._name, self._sources = f"{module}.{name}", sources_digest(module)

    def load_overload(self, arguments: tuple[Any, ...], context: Any) -> Any:
        for folder in _folders():
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                return CompileResult._rebuild(context, *pickle.loads((folder / self._file(arguments)).read_bytes()))
        return None

    def has(self, arguments: tuple[Any, ...]) -> bool:
        return any(os.access(folder / self._file(arguments), os.R_OK) for folder in _folders())

    def save_overload(self, arguments: tuple[Any, ...], compiled: Any) -> None:
        """A full disk only means that the next process compiles too."""
        if (folder := writable_folder()) is None:
            return
        path, part = folder / self._file(arguments), folder / f"{os.getpid()}.part"
        with suppress(OSError):
            with part.open("wb") as file:
                file.write(serialize.dumps(compiled._reduce()))
                file.flush()
                os.fsync(file.fileno())
            part.replace(path)
            versions = sorted(folder.glob(f"{path.stem}.*"), key=lambda each: each.stat().st_mtime)
            for outdated in versions[:-_KEPT_VERSIONS]:
                outdated.unlink()

    def _file(self, arguments: tuple[Any, ...]) -> str:
        """A struct's type is named `class@sources`, since a method may be compiled for a class of another module."""
        kinds = re.sub(r"@\w+", "", str(arguments))
        return f"{self._name}-{_digest(kinds, _toolchain())}.{_digest(str(arguments), self._sources)}"


@cache
def sources_digest(module: str) -> str:
    """It is taken as the module is imported, so a later edit can't give old code a new name."""
    return _digest(*(_source(name) for name in sorted(imported_by(module))))


def imported_by(module: str) -> set[str]:
    """The module, and all of this package that it imports, directly or not."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _imports(name)
    return found


@contextmanager
def one_process_at_a_time() -> Iterator[None]:
    """Of processes that start together, one compiles a kernel and the others load it."""
    folder = writable_folder()
    with Path(folder / "lock" if folder else os.devnull).open("a") as lock:
        with suppress(OSError):  # Some file systems have no locks, and then each process compiles.
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@cache
def writable_folder() -> Path | None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _folders() -> list[Path]:
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / "fran-offload"]
    of_user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - never raises
    return [_PACKAGE / "__pycache__" / "kernels", Path(of_user) / "fran-offload" / "kernels"]


@cache
def _toolchain() -> str:
    processor = cpu_target.target_context.codegen().magic_tuple()
    return str((sys.version_info[:2], numba.__version__, processor, numba.config.BOUNDSCHECK, int(numba.config.OPT)))


@cache
def _imports(module: str) -> list[str]:
    return _IMPORT.findall(_source(module))


@cache
def _source(module: str) -> str:
    if (loaded := sys.modules.get(module)) is not None and loaded.__file__:
        return Path(loaded.__file__).read_text("utf-8")
    path = _PACKAGE.parent.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]
