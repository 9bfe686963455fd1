"""The decorators that compile a function or a method with Numba.

A kernel is compiled on its first call, once, for the types that its annotations name. It allocates nothing: counting
references would cost more than the arithmetic.
"""

import inspect
import logging
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

from numba import types
from numba.core import ir
from numba.core.registry import CPUDispatcher
from numba.core.rewrites import Rewrite, register_rewrite
from numba.core.typeconv import Conversion

from fran_solver.compiled.cache import KernelCache, one_process_at_a_time

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMBERS = {bool: types.boolean, int: types.int64, float: types.float64, complex: types.complex128}
_UNSIGNED = {types.int64: types.uint64, types.UniTuple(types.int64, 2): types.UniTuple(types.uint64, 2)}
_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Not "nnan" or "ninf": a line search has to notice an overflow. Not "reassoc": brackets guard against cancellation.
    "fastmath": {"contract", "nsz"},
}


def kernel(function: Function) -> Function:
    """For Python and other kernels to call. It is brief, and so keeps the interpreter's lock."""
    return cast(Function, Kernel(function))


def long_kernel(function: Function) -> Function:
    """The same, but other threads run meanwhile."""
    return cast(Function, Kernel(function, nogil=True))


def inner(function: Function) -> Function:
    """For other kernels alone to call, which compiles sooner."""
    return cast(Function, InnerKernel(function, no_cpython_wrapper=True))


def inline(function: Function) -> Function:
    """An inner kernel that is copied into its callers, where its arguments may be constants."""
    return cast(Function, InnerKernel(function, no_cpython_wrapper=True, forceinline=True))


class _Loading(threading.local):
    seconds = 0.0  # that this thread has spent on loading and compiling
    processor_seconds = 0.0


loading = _Loading()


class Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], **options: object) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options)
        self._cache = KernelCache(function.__module__, function.__qualname__)

    @cached_property
    def declared(self) -> list[Any]:
        """Each parameter's type, or None where it is the caller's choice, as for `self`."""
        hints = get_type_hints(self.py_func, include_extras=True)
        return [numba_type(hints.get(name)) for name in inspect.signature(self.py_func).parameters]

    def is_ready(self, arguments: tuple[Any, ...]) -> bool:
        """Whether it needs no compiling."""
        return arguments in self.overloads or self._cache.has(arguments)

    def load(self, arguments: tuple[Any, ...]) -> Any:
        """From the cache, or else by compiling."""
        if (loaded := self.overloads.get(arguments)) is not None:
            return loaded.entry_point
        start, processor_start = time.perf_counter(), time.thread_time()
        try:
            if self.is_ready(arguments):
                return self.compile(arguments)
            _announce()
            with one_process_at_a_time():
                return self.compile(arguments)
        finally:
            loading.seconds += time.perf_counter() - start
            loading.processor_seconds += time.thread_time() - processor_start

    def get_call_template(self, args: Sequence[Any], kws: dict[str, Any]) -> Any:
        """Numba asks this for a call from another kernel."""
        return super().get_call_template(self._signature(self._compiler.fold_argument_types(args, kws)[1]), {})

    def _compile_for_args(self, *values: object) -> Any:
        """Numba asks this for a call from Python, unless it has a version for just these types."""
        given = [self.typeof_pyval(value) for value in values]
        wanted = self._signature(given)
        for own, other in zip(given, wanted, strict=True):
            if (self.typingctx.can_convert(own, other) or Conversion.unsafe) > Conversion.safe:
                raise TypeError(f"{self.__qualname__} takes {other}, not {own}")
        return self.load(wanted)

    def _signature(self, given: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(own or types.unliteral(other) for own, other in zip(self.declared, given, strict=True))


class InnerKernel(Kernel):
    def __call__(self, *_: object) -> None:
        raise TypeError(f"only another kernel can call {self.__qualname__}")


@register_rewrite("after-inference")
class _NoIndexFromTheEnd(Rewrite):  # type: ignore[misc]
    """To allow for negative indices costs a kernel up to a tenth of its time. So ours take theirs as unsigned."""

    def match(self, function: Any, block: Any, _types: Any, signatures: Any) -> bool:
        for statement in block.body if function.func_id.modname.startswith("fran_solver.") else ():
            use = statement.value if isinstance(statement, ir.Assign) else statement
            if isinstance(use, ir.SetItem) or getattr(use, "op", None) == "getitem":
                array, index, *rest = (signature := signatures.pop(use)).args
                if isinstance(array, types.Array):
                    index = _UNSIGNED.get(index, index)
                signatures[use] = signature.replace(args=(array, index, *rest))
        return False


def numba_type(annotation: Any) -> Any:
    """Or None, if it names none."""
    origin = get_origin(annotation)
    if origin is Annotated:
        return get_args(annotation)[1]
    if hasattr(origin, "numba_type_of"):
        return origin.numba_type_of(*get_args(annotation))
    return _NUMBERS.get(annotation) or getattr(annotation, "_numba_type_", None)


@cache
def _announce() -> None:
    logging.getLogger("fran_solver").warning(
        "Compiling the solver for this machine, which can take a minute. That is done only once."
    )
