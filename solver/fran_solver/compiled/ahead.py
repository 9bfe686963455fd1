"""Compiles or loads every kernel now, so that no solve has to: `python -m fran_solver.compiled.ahead`."""

import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import Any

from fran_solver.compiled.cache import imported_by
from fran_solver.compiled.kernels import InnerKernel, Kernel
from fran_solver.compiled.structs import Struct
from fran_solver.progress_bar import progress_bar

_SOLVER = "fran_solver.algorithms.decide"

Version = tuple[Kernel, tuple[Any, ...]]


@cache
def load_all() -> None:
    for kernel, types in versions():
        kernel.load(types)


def compile_missing() -> None:
    """With a progress bar, if there are any."""
    if missing := [(kernel, types) for kernel, types in versions() if not kernel.is_ready(types)]:
        with progress_bar("kernels compiled", len(missing), is_shown=True) as advance:
            for kernel, types in missing:
                kernel.load(types)
                advance(False)


def versions() -> Iterator[Version]:
    """Each kernel that Python may call, with the types that it is compiled for."""
    import_module(_SOLVER)
    for module in sorted(imported_by(_SOLVER)):
        for member in [*vars(sys.modules[module]).values()] if module in sys.modules else ():
            if getattr(member, "__module__", None) != module:
                continue
            if _is_entry(member) and all(member.declared):
                yield member, tuple(member.declared)
            elif isinstance(member, type) and issubclass(member, Struct) and member.is_complete():
                yield from member.describing_kernels()
                methods: list[Any] = [getattr(member, name, None) for name in dir(member)]
                yield from ((each, (member._numba_type_, *each.declared[1:])) for each in methods if _is_entry(each))


def _is_entry(member: object) -> bool:
    return isinstance(member, Kernel) and not isinstance(member, InnerKernel)


if __name__ == "__main__":
    compile_missing()
