"""The data that Python and kernels share: arrays, tables of rows, and structs that hold those.

A struct is a class whose annotated fields, and whose methods that are kernels, can be used on both sides. A kernel gets
only its address. Numba's own `structref` would count references at every use of an array.
"""

import ctypes
from collections import namedtuple
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Protocol, Self, TypeVar, cast, get_type_hints, overload

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)
from numpy.typing import NDArray

from fran_solver.compiled.cache import sources_digest
from fran_solver.compiled.kernels import Kernel, inline, kernel, numba_type

Reals = Annotated[NDArray[np.float64], types.float64[::1]]
Complexes = Annotated[NDArray[np.complex128], types.complex128[::1]]
Indices = Annotated[NDArray[np.int64], types.int64[::1]]
Flags = Annotated[NDArray[np.bool_], types.boolean[::1]]
RealRows = Annotated[NDArray[np.float64], types.float64[:, ::1]]
ComplexRows = Annotated[NDArray[np.complex128], types.complex128[:, ::1]]
FlagRows = Annotated[NDArray[np.bool_], types.boolean[:, ::1]]
IndexRows = Annotated[NDArray[np.int32], types.int32[:, ::1]]

NONE = -1  # in place of an index


class Row:
    """Its annotations name the columns of a table, which is a structured NumPy array."""

    dtype: ClassVar[np.dtype[Any]]
    _numba_type_: ClassVar[Any]
    _plain: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        cls.dtype = np.dtype((np.record, np.dtype([*cls.__annotations__.items()], align=True)))
        cls._numba_type_, cls._plain = from_dtype(cls.dtype), namedtuple(cls.__name__, cls.__annotations__)

    @classmethod
    def table(cls, size: int) -> "Table[Self]":
        """Of zeros."""
        return cast("Table[Self]", np.zeros(size, cls.dtype))

    @classmethod
    def table_of(cls, rows: Iterable[tuple[Any, ...]]) -> "Table[Self]":
        """Each row gives its first columns, and the others are 0."""
        zeros = (0,) * len(cls.__annotations__)
        return cast("Table[Self]", np.array([row + zeros[len(row) :] for row in rows], cls.dtype))

    @classmethod
    def plain(cls, table: "Table[Self]") -> list[Self]:
        """Copies of the rows in Python's own numbers, which are far quicker to read one by one."""
        return [*map(cls._plain._make, table.tolist())]


AnyRow = TypeVar("AnyRow", bound=Row, covariant=True)


class Table(Protocol[AnyRow]):
    """`table[3].name` is one entry. In Python, `table["name"]` is a column."""

    @overload
    def __getitem__(self, index: int) -> AnyRow: ...
    @overload
    def __getitem__(self, index: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, index: slice | list[str] | NDArray[Any]) -> Self: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __len__(self) -> int: ...
    def copy(self) -> Self: ...
    def take(self, indices: Any) -> Self: ...
    def tolist(self) -> list[tuple[Any, ...]]: ...

    @staticmethod
    def numba_type_of(row: type[Row]) -> Any:
        return types.Array(row._numba_type_, 1, "C")


class Struct:
    """Numbers start at 0 unless they are given, and may change. An array or a struct is given once, and stays."""

    _numba_type_: ClassVar["StructType"]
    _fields: ClassVar[dict[str, tuple[int, Any]]]  # each one's place among the words, and its type
    _arrays: ClassVar[list[str]]
    _parts: ClassVar[list[tuple[str, int, Any]]]
    _numbers: ClassVar[set[str]]
    _Words: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        cls._fields, cls._arrays, cls._parts, cls._numbers, size = {}, [], [], set(), 0
        for name, hint in get_type_hints(cls, include_extras=True).items():
            if (kind := numba_type(hint)) is None:
                continue
            cls._fields[name] = size, kind
            if isinstance(kind, types.Array):
                cls._arrays.append(name)
            elif isinstance(kind, StructType):
                cls._parts.append((name, size, hint))
            else:
                cls._numbers.add(name)
                setattr(cls, name, _number(size, hint))
            size += 1 + getattr(kind, "ndim", 0)
        cls._numba_type_, cls._Words = StructType(cls), ctypes.c_int64 * size

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)
        self._integers = words = self._Words()
        self._address, self._reals = ctypes.addressof(words), memoryview(words).cast("B").cast("d")
        self._held = fields  # Kernels go on using these, whatever is assigned later.
        for name in self._numbers & fields.keys():
            setattr(self, name, fields[name])
        for name, place, kind in self._parts:
            if type(part := fields[name]) is not kind:
                raise TypeError(f"{name} must be a {kind.__name__}")
            words[place] = part._address
        if self._arrays:
            _describe_arrays(self, tuple(map(fields.__getitem__, self._arrays)))

    @classmethod
    def is_complete(cls) -> bool:
        """Whether it has fields, and leaves the type of none to a subclass."""
        return cls is not Struct and Any not in get_type_hints(cls).values()

    @classmethod
    def describing_kernels(cls) -> list[Any]:
        """The one that its constructor calls, if any, with its types."""
        return [(_describe_arrays, (cls._numba_type_, cls.array_types()))] if cls._arrays else []

    @classmethod
    def array_types(cls) -> Any:
        return types.Tuple([cls._fields[name][1] for name in cls._arrays])


def _number(place: int, kind: type) -> property:
    if kind is float:
        return property(lambda self: self._reals[place], lambda self, value: self._reals.__setitem__(place, value))
    return property(lambda self: kind(self._integers[place]), lambda self, new: self._integers.__setitem__(place, new))


@kernel
def _describe_arrays(struct: Any, arrays: Any) -> None:
    _store_descriptions(struct, arrays)


@inline
def fill(array: Any, value: Any) -> None:
    for i in range(len(array)):
        array[i] = value


@intrinsic  # type: ignore[untyped-decorator]
def copy_row(_: Any, target: Any, source: Any) -> Any:
    """`target = source`, for two rows. Numba's own assignment copies byte by byte."""

    def emit(_context: Any, builder: Any, _signature: Any, rows: Any) -> None:
        cgutils.raw_memcpy(builder, *rows, cgutils.intp_t(target.size), 1)

    return (types.none(target, source), emit) if target == source else None


# The rest teaches Numba about structs.


class StructType(types.Type):  # type: ignore[misc]
    def __init__(self, struct: type[Struct]) -> None:
        self.struct = struct
        super().__init__(f"{struct.__qualname__}@{sources_digest(struct.__module__)}")


class _MethodType(types.Callable):  # type: ignore[misc]
    def __init__(self, owner: StructType, method: str) -> None:
        self.owner, self.function = owner, types.Dispatcher(getattr(owner.struct, method))
        super().__init__(f"{owner}.{method}")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return self.function.get_call_type(context, (self.owner, *args), kws).as_method()

    def get_call_signatures(self) -> Any:
        return self.function.get_call_signatures()

    def get_impl_key(self, signature: Any) -> Any:
        return self.function.get_impl_key(signature)


@register_model(StructType)
@register_model(_MethodType)
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, cgutils.intp_t.as_pointer())


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> Any:
        if name in owner.struct._fields:
            return owner.struct._fields[name][1]
        return _MethodType(owner, name) if isinstance(getattr(owner.struct, name, None), Kernel) else None


@unbox(StructType)  # type: ignore[untyped-decorator]
def _unbox(_: Any, struct: Any, caller: Any) -> Any:
    number = caller.pyapi.object_getattr_string(struct, "_address")
    address = caller.builder.bitcast(caller.pyapi.long_as_voidptr(number), cgutils.intp_t.as_pointer())
    caller.pyapi.decref(number)
    return NativeValue(address, is_error=caller.pyapi.c_api_error())


def _word(builder: Any, address: Any, place: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(address, [cgutils.intp_t(place)], inbounds=True), kind.as_pointer())


@lower_getattr_generic(StructType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, owner: StructType, address: Any, name: str) -> Any:
    if name not in owner.struct._fields:
        return address  # of a method
    place, kind = owner.struct._fields[name]

    def constant(offset: int, machine_type: Any) -> Any:
        value = builder.load(_word(builder, address, place + offset, machine_type))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it can leave loops
        return value

    if isinstance(kind, StructType):
        return constant(0, address.type)
    if not isinstance(kind, types.Array):
        return context.unpack_value(builder, kind, _word(builder, address, place, context.get_data_type(kind)))
    array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    shape = [constant(1 + axis, cgutils.intp_t) for axis in range(kind.ndim)]
    size = cgutils.intp_t(context.get_abi_sizeof(item))
    strides = [builder.mul(size, shape[1]), size] if kind.ndim == 2 else [size]
    data = constant(0, item.as_pointer())
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None)
    return array._getvalue()


@lower_setattr_generic(StructType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    place, kind = signature.args[0].struct._fields[name]
    if not isinstance(kind, types.Number | types.Boolean):
        raise TypeError(f"{name} can't be replaced")
    number = context.cast(builder, values[1], signature.args[1], kind)
    context.pack_value(builder, kind, number, _word(builder, values[0], place, context.get_data_type(kind)))


@intrinsic  # type: ignore[untyped-decorator]
def _store_descriptions(_: Any, owner: Any, arrays: Any) -> Any:
    """Each array's address and shape."""
    if arrays != owner.struct.array_types():
        raise TypeError(f"{owner.struct.__name__} takes the arrays {owner.struct.array_types()}, not {arrays}")

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        for name, value in zip(owner.struct._arrays, cgutils.unpack_tuple(builder, values[1]), strict=True):
            place, kind = owner.struct._fields[name]
            array = context.make_array(kind)(context, builder, value)
            for offset, word in enumerate([array.data, *cgutils.unpack_tuple(builder, array.shape)]):
                builder.store(word, _word(builder, values[0], place + offset, word.type))

    return types.none(owner, arrays), emit
