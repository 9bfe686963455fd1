"""How kernels are compiled and cached."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_KERNEL_PACKAGES = ("bounds", "fast", "model")
_OPTIONS = {
    # No reference counting: it would cost more than the arithmetic. A kernel therefore allocates nothing.
    "_nrt": False,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
# Not "nnan" or "ninf": a line search has to notice an overflow. Not "reassoc": brackets guard against cancellation.
_FAST_MATH = {"contract", "arcp", "nsz"}


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and cache the machine code on disk."""
    return _compile(function, fastmath=_FAST_MATH)


def inline_kernel(function: Function) -> Function:
    """A kernel so small that passing its named tuples would cost more than running it."""
    return _compile(function, fastmath=_FAST_MATH, forceinline=True)


def summing_kernel(function: Function) -> Function:
    """An inline kernel whose long sums may be reordered, so that they run in vectors."""
    return _compile(function, fastmath=_FAST_MATH | {"reassoc"}, forceinline=True)


@contextmanager
def when_compiling(tell: Callable[[], object]) -> Iterator[None]:
    """Call this for each kernel that turns out not to be in the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            tell()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def _compile(function: Function, **options: object) -> Function:
    assert function.__module__.split(".")[1] in _KERNEL_PACKAGES, "the cache would miss a change in this kernel"
    folder = _cache_folder()
    # Numba reads this setting while it decorates. Putting it back leaves the caller's own kernels alone.
    setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        return cast(Function, numba.njit(function, cache=folder is not None, **_OPTIONS, **options))
    finally:
        numba.config.CACHE_DIR = setting


@cache
def _cache_folder() -> Path | None:
    """A writable folder named after all the sources that kernels can depend on.

    Numba checks only the file that defines a kernel, and would go on running old code from the files that it calls.
    """
    digest = hashlib.sha256()
    digest.update(Path(__file__).read_bytes())
    for package in _KERNEL_PACKAGES:
        for source in sorted((_PACKAGE / package).rglob("*.py")):
            digest.update(source.read_bytes())
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 - never raises
    for root in filter(None, (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache / "fran-offload")):
        folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
