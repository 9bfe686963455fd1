"""The state of a network at one instant."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, starmap
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import Field, Strict, ValidationInfo, field_validator, model_validator

from fran_solver.schema.base import Fault, InputModel, duplicate_ids, quote, refuse
from fran_solver.schema.decision import ComputeAt
from fran_solver.schema.fields import (
    WHOLE,
    Capacity,
    Dbm,
    Direction,
    Id,
    Matrix,
    NotNegative,
    Pick,
    Position,
    Positive,
    Preset,
    Table,
    Watts,
    Weight,
    id_as_text,
)
from fran_solver.schema.habits import EMPTY_AS_NULL, ONE_NAME, has_flat_matrix, one_object, with_matrices

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_DEVICES = 10_000
MAX_NODES = 1_000
MAX_LINKS = 200_000
MAX_NODE_ANTENNAS = 256
MAX_DEVICE_ANTENNAS = 64
# Counted as if every matrix were as large as the largest, which limits the entries by the counts alone.
MAX_PADDED_GAINS = 2**24
# Beyond this, rounding errors in double precision rival the noise.
MAX_SNR_DB = 200

NodeAntennas = Annotated[int, Strict(), Field(ge=1, le=MAX_NODE_ANTENNAS), WHOLE]
DeviceAntennas = Annotated[int, Strict(), Field(ge=1, le=MAX_DEVICE_ANTENNAS), WHOLE]


class Cloud(InputModel):
    """The data centre behind the nodes' fronthaul links."""

    compute_flop_per_s: Capacity
    """Compute capacity shared by all cloud tasks, in flop/s. 0 is the same as no cloud."""
    delay_s: NotNegative = 0
    """A fixed time, such as the round trip, that is added once to each task computed there, in s."""


class Node(InputModel):
    """A fog node. Give exactly one of noise_power_w and noise_power_dbm."""

    id: Id
    """Unique among the nodes. An integer is read as its decimal text."""
    antennas: NodeAntennas
    """Number of receive antennas."""
    noise_power_w: Watts | None = None
    """Noise at each antenna over the whole band, in W."""
    noise_power_dbm: Dbm | None = None
    """Noise at each antenna over the whole band, in dBm."""
    compute_flop_per_s: Capacity
    """Compute capacity, in flop/s. 0 for a node that only relays."""
    fronthaul_bit_per_s: Capacity
    """Capacity of the link to the cloud, in bit/s. 0 for a link that is down."""
    position_m: Annotated[Position | None, EMPTY_AS_NULL] = None
    """[x, y] or [x, y, z], in m. Only maps and the baselines nearest_fog and nearest_cloud use it."""

    @model_validator(mode="after")
    def _check_noise(self) -> Self:
        refuse(_unit_faults("noise_power", self.noise_power_w, self.noise_power_dbm))
        return self


class Device(InputModel):
    """A device with one task to offload. Give exactly one of max_power_w and max_power_dbm."""

    _advice: ClassVar[dict[str, str]] = {"deadline_s": "for a deadline, give a weight of 1/deadline"}

    id: Id
    """Unique among the devices. An integer is read as its decimal text."""
    antennas: DeviceAntennas
    """Number of transmit antennas."""
    max_power_w: Watts | None = None
    """Limit on the transmit power of all antennas together, in W."""
    max_power_dbm: Dbm | None = None
    """Limit on the transmit power of all antennas together, in dBm."""
    task_bits: Positive
    """Size of the task's input, in bit. Leave idle devices out."""
    task_flop: Positive
    """Work that the task needs, in flop."""
    weight: Weight = 1
    """The objective is the largest weight × latency. With weights of 1/deadline, 1 or less means that all are met."""
    local_flop_per_s: Capacity = 0
    """Its own processor, in flop/s. If positive, it may compute its task itself, and then transmits nothing."""
    allowed_nodes: Annotated[list[Id], Field(max_length=MAX_NODES, fail_fast=True), ONE_NAME] | None = None
    """The ids of the nodes that may serve it; by default all. It doesn't apply to a cooperative cloud task."""
    allowed_compute_at: Annotated[list[ComputeAt], Field(max_length=3), ONE_NAME] | None = None
    """Where its task may be computed; by default anywhere."""
    position_m: Annotated[Position | None, EMPTY_AS_NULL] = None
    """[x, y] or [x, y, z], in m. Only maps and the baselines nearest_fog and nearest_cloud use it."""

    @model_validator(mode="after")
    def _check_power(self) -> Self:
        refuse(_unit_faults("max_power", self.max_power_w, self.max_power_dbm))
        return self


class Channel(InputModel):
    """The uplink amplitude gain H from a device to a node, which receives y = sum of H v s, plus noise."""

    device: Id
    """The id of the transmitting device."""
    node: Id
    """The id of the receiving node."""
    re: Matrix
    """Real part of H: a row for each node antenna, a column for each device antenna."""
    im: Matrix
    """Imaginary part of H, in the same shape."""


class Snapshot(InputModel):
    """The state of a network at one instant."""

    bandwidth_hz: Positive
    """Width of the band that all devices share, in Hz."""
    cloud: Cloud | None = None
    """Leave it out if there is no cloud."""
    # Each list stops at its first bad entry: describing thousands of them would take seconds.
    nodes: Annotated[list[Node], Field(max_length=MAX_NODES, fail_fast=True), one_object(Node)]
    """The fog nodes."""
    devices: Annotated[list[Device], Field(max_length=MAX_DEVICES, fail_fast=True), one_object(Device)]
    """The devices that have a task. May be empty."""
    channels: Annotated[list[Channel], Field(max_length=MAX_LINKS, fail_fast=True), one_object(Channel)]
    """At most one for each device and node. A pair that isn't listed has no coupling at all."""

    @classmethod
    def from_arrays(
        cls,
        channels: "ArrayLike",
        *,
        bandwidth_hz: float,
        nodes: Table,
        devices: Table,
        cloud: Cloud | Mapping[str, float] | None = None,
        axes: str | Sequence[str] | None = None,
        preset: Preset | None = None,
        direction: Direction | None = None,
        select: Mapping[str, Pick] | None = None,
        subcarriers: int | None = None,
        links_per_device: int | None = None,
    ) -> "Snapshot":
        """A snapshot from a tensor of complex amplitude gains. Bad input raises pydantic's ValidationError.

        Args:
            channels: The tensor. A link of zeros is left out.
            nodes, devices: Each field with one value for all or a value for each, or else a list of rows. They are
                in the tensor's order. Ids default to fog-1 and ue-1 onwards, and antennas to the tensor's.
            axes: A name for each axis: device, node, device_antenna and node_antenna, or with a direction tx, rx,
                tx_antenna and rx_antenna. re_im holds real and imaginary parts. Any other name is for `select`.
            preset: A simulator whose order of axes to use, in place of `axes`.
            direction: uplink if the devices are tx, downlink if the nodes are.
            select: For each other axis that is longer than 1, an index from 0, or "sum" to add up paths.
            subcarriers: The number that the simulator divided the power by. Required for deepmimo.
            links_per_device: Keep only this many of each device's links, the strongest.
        """
        # On first use only, so that a process which needs just the schema doesn't load NumPy.
        from fran_solver.schema.from_arrays import build_snapshot
        from fran_solver.schema.tensors import Layout, uplink_gains

        gains = uplink_gains(channels, Layout(axes, preset, direction, select or {}, subcarriers))
        return build_snapshot(gains, nodes, devices, links_per_device, bandwidth_hz=bandwidth_hz, cloud=cloud)

    @field_validator("channels", mode="before")
    @classmethod
    def _shape_flat_matrices(cls, links: Any, known: ValidationInfo) -> Any:
        if isinstance(links, dict) and has_flat_matrix(links):
            links = [links]
        if not isinstance(links, list) or len(links) > MAX_LINKS or not any(map(has_flat_matrix, links)):
            return links
        antennas = {
            (end, item.id): item.antennas for end in ("node", "device") for item in known.data.get(f"{end}s", ())
        }

        def shaped(link: dict[str, Any]) -> dict[str, Any]:
            """An id that is unknown is reported later, and mustn't be hidden by a complaint about the shape."""
            rows, columns = (antennas.get((end, str(id_as_text(link.get(end)))), 1) for end in ("node", "device"))
            return with_matrices(link, rows, columns)

        return [shaped(link) if has_flat_matrix(link) else link for link in links]

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        refuse(chain(duplicate_ids("nodes", self.nodes), duplicate_ids("devices", self.devices)))
        refuse(chain(_size_faults(self), _channel_faults(self), _restriction_faults(self)))
        return self


def noise_watts(node: Node) -> float:
    return _watts(node.noise_power_w, node.noise_power_dbm)


def max_power_watts(device: Device) -> float:
    return _watts(device.max_power_w, device.max_power_dbm)


def may_compute_at(device: Device, place: ComputeAt) -> bool:
    return device.allowed_compute_at is None or place in device.allowed_compute_at


def _watts(watts: float | None, dbm: float | None) -> float:
    if watts is not None:
        return watts
    assert dbm is not None
    return math.pow(10, dbm / 10 - 3)


def _unit_faults(name: str, watts: float | None, dbm: float | None) -> Iterator[Fault]:
    if watts is None and dbm is None:
        yield Fault((f"{name}_w",), f"is required, unless {name}_dbm is given")
    elif watts is not None and dbm is not None:
        yield Fault((f"{name}_dbm",), f"give either {name}_w or {name}_dbm, not both")


def _size_faults(snapshot: Snapshot) -> Iterator[Fault]:
    rows = max((node.antennas for node in snapshot.nodes), default=0)
    columns = max((device.antennas for device in snapshot.devices), default=0)
    if len(snapshot.channels) * rows * columns > MAX_PADDED_GAINS:
        yield Fault(
            ("channels",),
            f"too large: {len(snapshot.channels)} links × {rows} node antennas × {columns} device antennas is over "
            f"{MAX_PADDED_GAINS:,}; list only each device's strongest links",
        )


def _restriction_faults(snapshot: Snapshot) -> Iterator[Fault]:
    nodes = {node.id for node in snapshot.nodes}
    for index, device in enumerate(snapshot.devices):
        for place, node in enumerate(device.allowed_nodes or ()):
            if node not in nodes:
                path = ("devices", index, "allowed_nodes", place)
                yield Fault(path, f"unknown node {quote(node)}: no node has this id")


def _channel_faults(snapshot: Snapshot) -> Iterator[Fault]:
    devices = {device.id: device for device in snapshot.devices}
    nodes = {node.id: node for node in snapshot.nodes}
    first: dict[tuple[str, str], int] = {}
    for index, channel in enumerate(snapshot.channels):
        path = ("channels", index)
        device, node = devices.get(channel.device), nodes.get(channel.node)
        if device is None:
            yield Fault((*path, "device"), f"unknown device {quote(channel.device)}: no device has this id")
        if node is None:
            yield Fault((*path, "node"), f"unknown node {quote(channel.node)}: no node has this id")
        if device is None or node is None:
            continue
        if (earlier := first.setdefault((device.id, node.id), index)) != index:
            link = f"the link from {quote(device.id)} to {quote(node.id)}"
            yield Fault(path, f"{link} is listed twice: channels[{earlier}] has it too")
        for part, matrix in (("re", channel.re), ("im", channel.im)):
            if detail := _shape_fault(matrix, node, device):
                yield Fault((*path, part), detail)
        if detail := _strength_fault(channel, node, device):
            yield Fault(path, detail)


def _shape_fault(matrix: list[list[float]], node: Node, device: Device) -> str | None:
    widths = set(map(len, matrix))
    if len(widths) > 1:
        odd = next(index for index, row in enumerate(matrix) if len(row) != len(matrix[0]))
        return f"the matrix is ragged: row 0 has length {len(matrix[0])}, but row {odd} has length {len(matrix[odd])}"
    shape = (len(matrix), max(widths, default=0))
    if shape == (node.antennas, device.antennas):
        return None
    hint = "; it looks transposed" if shape == (device.antennas, node.antennas) else ""
    return (
        f"the matrix has shape {shape[0]} × {shape[1]}, but must be {node.antennas} × {device.antennas} "
        f"(antennas of node {quote(node.id)} × antennas of device {quote(device.id)}){hint}"
    )


def _strength_fault(channel: Channel, node: Node, device: Device) -> str | None:
    snr = math.hypot(*starmap(math.hypot, channel.re + channel.im)) ** 2 * max_power_watts(device) / noise_watts(node)
    if snr <= 10 ** (MAX_SNR_DB / 10):
        return None
    return (
        f"the link's SNR is {10 * math.log10(snr):.0f} dB, over the limit of {MAX_SNR_DB} dB; "
        "check the units of the gain, the power and the noise"
    )
