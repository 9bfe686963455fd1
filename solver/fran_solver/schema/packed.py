"""All of a snapshot's gains as one block of bytes, which never has to become Python's floats."""

import binascii
import math
import re
import struct
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, Strict, ValidationInfo, WithJsonSchema, field_serializer, field_validator, model_validator

from fran_solver.schema.base import Fault, InputModel, quote, refuse
from fran_solver.schema.fields import ALL_WHOLE
from fran_solver.schema.guarded_lists import ReadOnlyList
from fran_solver.schema.habits import ONE_NUMBER
from fran_solver.schema.sizes import MAX_LINKS

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

GAIN_BYTES = 8
_AXES = ("links", "subbands", "node antennas", "device antennas")
_URL_SAFE, _WHITE_SPACE = bytes.maketrans(b"-_", b"+/"), b" \t\r\n"
_NOT_BASE64 = re.compile(r"[^A-Za-z0-9+/_\-= \t\r\n]")

_Count = Annotated[int, Strict(), Field(ge=0, le=10**9)]
_Indices = Annotated[list[_Count], Field(max_length=MAX_LINKS, fail_fast=True), ALL_WHOLE, ONE_NUMBER]


class PackedLayout(InputModel):
    """All of packed channels but their data, which is enough to judge their size."""

    device_index: _Indices
    """For each link, its device's place in devices, from 0."""
    node_index: _Indices
    """For each link, its node's place in nodes, from 0."""
    shape: Annotated[list[_Count], Field(min_length=4, max_length=4), ALL_WHOLE]
    """[links, subbands or 1, node antennas, device antennas]. With 1, a link's matrix holds on every subband."""

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        refuse(_layout_faults(self))
        return self


class PackedChannels(PackedLayout):
    """The uplink amplitude gains of all links, as one array. A pair that isn't listed has no coupling at all."""

    data: Annotated[bytes, Strict(), WithJsonSchema({"type": "string", "contentEncoding": "base64"})] = Field(
        repr=False
    )
    """The array in row-major order and in base64, as little-endian pairs of 32-bit floats, real part first.
    Where a node or a device has fewer antennas than the shape, the rest of its entries must be 0."""

    @field_validator("data", mode="before")
    @classmethod
    def _decode(cls, given: object, known: ValidationInfo) -> bytes:
        """Text is base64. Bytes, which only Python can give, are the array itself."""
        if not isinstance(given, str | bytes | bytearray | memoryview):
            raise ValueError("must be one text in base64; to give the gains as numbers, use channels")
        data = _from_base64(given) if isinstance(given, str) else bytes(given)
        if (shape := known.data.get("shape")) and len(data) != GAIN_BYTES * math.prod(shape):
            raise ValueError(_wrong_length(len(data), shape))
        return data

    @field_serializer("data")
    def _encode(self, data: bytes) -> str:
        return binascii.b2a_base64(data, newline=False).decode()


def pack(device_index: Iterable[int], node_index: Iterable[int], gains: "ArrayLike") -> PackedChannels:
    """From complex gains of the shape [links, subbands or 1, node antennas, device antennas]."""
    import numpy as np

    with np.errstate(over="ignore"):  # The snapshot will point at the infinity.
        array = np.asarray(gains, "<c8")
    shape = list(array.shape) if len(array) else [0, *(max(length, 1) for length in array.shape[1:])]
    return PackedChannels(
        device_index=list(device_index), node_index=list(node_index), shape=shape, data=array.tobytes()
    )


def gains_of(packed: PackedChannels) -> "NDArray[np.complex64]":
    """A read-only view of the data."""
    import numpy as np

    return np.frombuffer(packed.data, "<c8").reshape(packed.shape)


def matrices_of(packed: PackedChannels, link: int, rows: int, columns: int) -> Iterator[dict[str, Any]]:
    """The re and im of one link on each subband, without the padding."""
    _, subbands, height, width = packed.shape
    matrix = struct.Struct(f"<{2 * height * width}f")
    starts = range(0, 2 * width * rows, 2 * width)
    for subband in range(subbands):
        values = matrix.unpack_from(packed.data, (link * subbands + subband) * matrix.size)
        yield {
            part: ReadOnlyList(ReadOnlyList(values[start + offset : start + 2 * columns : 2]) for start in starts)
            for offset, part in enumerate(("re", "im"))
        }


def _layout_faults(layout: PackedLayout) -> Iterator[Fault]:
    for axis, length in enumerate(layout.shape):
        if axis and not length:
            yield Fault(("shape", axis), f"must be at least 1, since it counts the {_AXES[axis]}")
    links, devices, nodes = layout.shape[0], len(layout.device_index), len(layout.node_index)
    if devices == nodes != links:
        yield Fault(("shape", 0), f"is {links:,} links, but device_index and node_index list {devices:,}")
    elif devices != nodes:
        name, length = ("device_index", devices) if devices != links else ("node_index", nodes)
        yield Fault((name,), f"has {length:,} entries, but must have one for each of the shape's {links:,} links")


def _from_base64(text: str) -> bytes:
    """Also if it is wrapped in lines, URL-safe or without its padding."""
    try:
        return binascii.a2b_base64(text, strict_mode=True)
    except ValueError:
        if stray := _NOT_BASE64.search(text):
            hint = "; leave out all up to the comma" if text.startswith("data:") else ""
            hint += "; in Python, use .decode() in place of str()" if text.startswith("b'") else ""
            raise ValueError(f"is not base64: character {stray.start():,} is {quote(stray[0])}{hint}") from None
    plain = text.encode().translate(_URL_SAFE, _WHITE_SPACE).rstrip(b"=")
    if b"=" in plain:
        raise ValueError("is not base64: it has '=' before its end; encode the whole array at once, not in parts")
    if len(plain) % 4 == 1:
        raise ValueError("is not base64: it has one character too many, or is cut short")
    return binascii.a2b_base64(plain + b"=" * (-len(plain) % 4), strict_mode=True)


def _wrong_length(length: int, shape: list[int]) -> str:
    needed = GAIN_BYTES * math.prod(shape)
    hints = {
        2 * needed: "; it looks like 64-bit floats: convert to complex64",
        needed // 2: "; each gain needs both a real and an imaginary part",
        4 * math.ceil(needed / 3): "; it looks like base64 still: give that as text, and encode only once",
    }
    return (
        f"holds {length:,} bytes, but the shape {' × '.join(map(str, shape))} needs {needed:,}, "
        f"at {GAIN_BYTES} for each gain{hints.get(length, '')}"
    )
