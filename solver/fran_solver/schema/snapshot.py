"""The state of a network at one instant."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, Self, cast

from pydantic import Field, Strict, ValidationInfo, field_validator, model_validator

from fran_solver.schema.base import Fault, InputModel, duplicate_ids, quote, refuse
from fran_solver.schema.decision import ComputeAt
from fran_solver.schema.fields import (
    WHOLE,
    Capacity,
    Dbm,
    Deadline,
    Direction,
    Efficiency,
    Id,
    Matrix,
    NotNegative,
    Pick,
    Position,
    Positive,
    Preset,
    Table,
    Values,
    Watts,
    Weight,
    id_as_text,
    omitted_if_null,
)
from fran_solver.schema.guarded_lists import FixedOrderList, ReadOnlyList
from fran_solver.schema.habits import (
    EMPTY_AS_NULL,
    NAN_AS_NULL,
    ONE_NAME,
    has_flat_matrix,
    one_object,
    unboxed,
    with_matrices,
)
from fran_solver.schema.link_faults import End, listed_faults, packed_faults
from fran_solver.schema.packed import PackedChannels, PackedLayout, gains_of, matrices_of, pack
from fran_solver.schema.radio import CODEBOOK_ANTENNAS, PAPER_RADIO, Precoding, Radio, Subband, changed_fields
from fran_solver.schema.sizes import MAX_LINKS as MAX_LINKS
from fran_solver.schema.sizes import MAX_NODES as MAX_NODES
from fran_solver.schema.sizes import MAX_TASKS, Shape
from fran_solver.schema.tasks import Task

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_DEVICES = 10_000
MAX_NODE_ANTENNAS = 256
MAX_DEVICE_ANTENNAS = 64
MAX_PADDED_GAINS = 2**24
MAX_RADIO_BYTES = 2**29
# By the names of a Shape's measures.
MAX_SIZES = {
    "links": MAX_LINKS,
    "node_antennas": MAX_NODE_ANTENNAS,
    "device_antennas": MAX_DEVICE_ANTENNAS,
    "gains": MAX_PADDED_GAINS,
    "radio_bytes": MAX_RADIO_BYTES,
}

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

    _one_of = ("noise_power_w", "noise_power_dbm")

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
    """A device with one task to offload. Where the snapshot lists tasks, it is only a radio and a processor, and has no
    task_bits, task_flop, weight, deadline_s or value. Give exactly one of max_power_w and max_power_dbm."""

    _one_of = ("max_power_w", "max_power_dbm")

    id: Id
    """Unique among the devices. An integer is read as its decimal text."""
    antennas: DeviceAntennas
    """Number of transmit antennas."""
    max_power_w: Watts | None = None
    """Limit on the transmit power of all antennas together, in W."""
    max_power_dbm: Dbm | None = None
    """Limit on the transmit power of all antennas together, in dBm."""
    task_bits: Positive | None = None
    """Size of the task's input, in bit. Required unless the snapshot lists tasks. Leave idle devices out."""
    task_flop: Positive | None = None
    """Work that the task needs, in flop. Required where task_bits is."""
    weight: Weight | None = None
    """The objective is the largest weight × latency of a served device. By default 1/deadline_s, or else 1."""
    deadline_s: Deadline | None = None
    """The latency that it must not exceed, in s. The goals deadlines and energy need one for every device."""
    value: Positive = 1
    """What serving it in time is worth, to the goals deadlines and energy."""
    return_delay_s: NotNegative = 0
    """The time to get its result back, in s. Added once, unless it computes its own task."""
    amplifier_efficiency: Efficiency = 1
    """The part of its amplifier's power that is radiated. While it sends, it draws
    power_w × uplink_share / amplifier_efficiency + circuit_power_w."""
    circuit_power_w: NotNegative = 0
    """What it draws besides, for as long as it sends, in W."""
    local_joule_per_flop: NotNegative | None = None
    """What it spends on computing its own task, in J/flop. By default 0, but under the goal energy a device that may
    compute its own task must give it."""
    energy_weight: NotNegative = 1
    """How dear its energy is, beside that of the others. May be 0."""
    local_flop_per_s: Capacity = 0
    """Its own processor, in flop/s. If positive, it may compute its task itself, and then transmits nothing."""
    allowed_nodes: Annotated[list[Id], Field(max_length=MAX_NODES, fail_fast=True), ONE_NAME] | None = None
    """The ids of the nodes that may serve it; by default all. It doesn't apply to a cooperative cloud task."""
    allowed_compute_at: Annotated[list[ComputeAt], Field(max_length=3), ONE_NAME] | None = None
    """Where its task may be computed; by default anywhere."""
    precoding: Precoding = "any"
    """any: it can send with any beamformer. The others, for 1, 2 or 4 antennas, are the single-layer codebooks of
    3GPP TS 38.211: the beamformer is a codeword times the root of a power from -40 dBm up to the device's limit."""
    position_m: Annotated[Position | None, EMPTY_AS_NULL] = None
    """[x, y] or [x, y, z], in m. Only maps and the baselines nearest_fog and nearest_cloud use it."""
    node: Annotated[Id | None, NAN_AS_NULL] = omitted_if_null()
    """Only with tasks: the id of the node that it is attached to, which may have failed and be missing. A grant at any
    other node is a handover. By default it may start at any node at once."""
    paused_s: NotNegative | None = omitted_if_null()
    """Only with tasks: how much longer a handover keeps it from sending to its node, in s. By default 0."""

    @model_validator(mode="after")
    def _check_power(self) -> Self:
        refuse(_unit_faults("max_power", self.max_power_w, self.max_power_dbm))
        return self

    @model_validator(mode="after")
    def _check_codebook(self) -> Self:
        if self.precoding != "any" and self.antennas not in CODEBOOK_ANTENNAS:
            detail = f"{self.precoding} is for 1, 2 or 4 antennas, but the device has {self.antennas}; use 'any'"
            refuse([Fault(("precoding",), detail)])
        return self


class Channel(InputModel):
    """The uplink amplitude gain H from a device to a node, which receives y = sum of H v s, plus noise."""

    device: Id
    """The id of the transmitting device."""
    node: Id
    """The id of the receiving node."""
    subband: Subband | None = omitted_if_null()
    """The subband that H holds on, from 0. Without it, H holds on every subband."""
    re: Matrix
    """Real part of H: a row for each node antenna, a column for each device antenna."""
    im: Matrix
    """Imaginary part of H, in the same shape."""


class Snapshot(InputModel):
    """The state of a network at one instant. Give exactly one of channels and packed_channels."""

    # A slot is not compared, copied or pickled.
    __slots__ = ("_unpacked",)
    _one_of = ("channels", "packed_channels")

    bandwidth_hz: Positive
    """Width of the band that all devices share, in Hz."""
    radio: Radio | None = None
    """Leave it out for the radio of arXiv 1907.08759: one flat band that all share, at Shannon's rates."""
    cloud: Cloud | None = None
    """Leave it out if there is no cloud."""
    # Each list stops at its first bad entry: describing thousands of them would take seconds.
    nodes: Annotated[list[Node], Field(max_length=MAX_NODES, fail_fast=True), one_object(Node)]
    """The fog nodes."""
    devices: Annotated[list[Device], Field(max_length=MAX_DEVICES, fail_fast=True), one_object(Device)]
    """The devices that have a task or, if tasks are listed, any devices. May be empty."""
    tasks: Annotated[list[Task], Field(max_length=MAX_TASKS, fail_fast=True), one_object(Task)] | None = (
        omitted_if_null()
    )
    """The work in a network that is already running. Tasks then take turns on uplinks, links and processors, in place
    of having shares. May be empty. Leave it out to give each device one task of its own."""
    node_to_node_delay_s: NotNegative | None = omitted_if_null()
    """Only with tasks: a node may pass a task over its fronthaul to another node, which adds this delay once, in s.
    By default it may not."""
    channels: Annotated[list[Channel], Field(max_length=MAX_LINKS, fail_fast=True), one_object(Channel)] = (
        omitted_if_null()
    )
    """A device and a node are listed once without a subband, or once for each subband.
    A pair that isn't listed has no coupling at all."""
    packed_channels: PackedChannels | None = omitted_if_null()
    """The channels as one array, which is far smaller and quicker to read."""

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
        subbands: int | None = None,
        delays: "ArrayLike | None" = None,
        radio: Radio | Mapping[str, Any] | None = None,
        pack: bool = False,
        values: Values | None = None,
        tasks: Iterable[Task | Mapping[str, Any]] | None = None,
        node_to_node_delay_s: float | None = None,
    ) -> "Snapshot":
        """A snapshot from a tensor of complex amplitude gains. Bad input raises pydantic's ValidationError.

        Args:
            channels: The tensor. A link of zeros is left out.
            nodes, devices: A data frame, a list of rows, or each field with one value for all or a value for each.
                They are in the tensor's order. Ids default to fog-1 and ue-1 onwards, and antennas to the tensor's.
                A position may be given as x_m, y_m and z_m, or with latitude and longitude in place of the first two.
            axes: A name for each axis: device, node, device_antenna and node_antenna, or with a direction tx, rx,
                tx_antenna and rx_antenna. re_im holds real and imaginary parts. subband is kept as it is, frequency or
                subcarrier is for `subbands`, and path for `delays`. Any other name is for `select`.
                node*node_antenna=4 splits an axis in two, with the last name running fastest.
            preset: A simulator whose order of axes to use, in place of `axes`.
            direction: uplink if the devices are tx, downlink if the nodes are.
            select: For each other axis that is longer than 1, an index from 0, or "sum" to add up paths.
            subcarriers: The number that the simulator divided the power by. Required for deepmimo's subcarriers.
            links_per_device: Keep only this many of each device's links, the strongest.
            subbands: Keep this many, each with the carrier nearest its middle, or with the paths' response there.
            delays: The delay of each path, in s. The channels are then the paths' baseband gains.
            radio: The snapshot's radio. A number of subbands in it acts like `subbands`, but allows a flat channel.
            pack: Give the snapshot packed_channels. One with a radio always has them.
            values: What a real tensor holds: amplitude, or for single antennas power or power_db.
            tasks, node_to_node_delay_s: The snapshot's fields of these names. The tasks are a list of rows.
        """
        # On first use only, so that a process which needs just the schema doesn't load NumPy.
        from fran_solver.schema.band import read_band
        from fran_solver.schema.from_arrays import build_snapshot
        from fran_solver.schema.layouts import Layout
        from fran_solver.schema.tensors import read_uplink

        layout = Layout(axes, preset, direction, select or {}, subcarriers, values)
        uplink = read_uplink(channels, delays, layout, read_band(subbands, radio))
        others = {"bandwidth_hz": bandwidth_hz, "cloud": cloud, "node_to_node_delay_s": node_to_node_delay_s}
        return build_snapshot(uplink, nodes, devices, links_per_device, pack, **others, tasks=tasks and list(tasks))

    def to_arrays(self) -> dict[str, Any]:
        """The arguments with which from_arrays gives this network again.

        `channels` is complex, with the axes that `axes` names: device, node, subband if the radio has several,
        node_antenna and device_antenna. It has zeros for a missing link or antenna. `devices` and `nodes` map each
        field to an array, with NaN for an absent number. Powers are in W.
        """
        from fran_solver.schema.to_arrays import arrays_of

        return arrays_of(self)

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
            ends = ((end, str(id_as_text(unboxed(link.get(end))))) for end in ("node", "device"))
            rows, columns = (antennas.get(end, 1) for end in ends)
            return with_matrices(link, rows, columns)

        return [shaped(link) if has_flat_matrix(link) else link for link in links]

    @field_validator("packed_channels", mode="before")
    @classmethod
    def _check_size_before_decoding(cls, packed: Any, known: ValidationInfo) -> Any:
        """The context of a validation may hold "sizes", to use in place of MAX_SIZES."""
        if isinstance(packed, dict) and packed.keys() >= (names := PackedLayout.model_fields.keys()):
            layout = PackedLayout.model_validate({name: packed[name] for name in names})
            parts = {"nodes": [], "devices": [], **known.data, "packed_channels": layout}
            most = known.context.get("sizes") if isinstance(known.context, dict) else None
            refuse(_size_faults(cls.model_construct(**parts), ("shape",), most or MAX_SIZES))
        return packed

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        refuse(_faults_without_tasks(self) if self.tasks is None else _faults_with_tasks(self, self.tasks))
        refuse(chain(duplicate_ids("nodes", self.nodes), duplicate_ids("devices", self.devices), _form_faults(self)))
        refuse(_size_faults(self, ("packed_channels", "shape") if self.packed_channels else ("channels",), MAX_SIZES))
        refuse(chain(_channel_faults(self), _restriction_faults(self)))
        return self._with_guarded_order() if self.packed_channels else self

    def _with_guarded_order(self) -> Self:
        kind = FixedOrderList if self.packed_channels else list
        for name in ("devices", "nodes"):
            if type(ends := getattr(self, name)) is not kind:
                vars(self)[name] = kind(ends)
        return self

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Packed links follow their ids, as listed ones do."""
        update = dict(update or {})
        if update.get("channels") is not None:
            update["channels"] = list(update["channels"])
        elif self.packed_channels and update.keys() & {"devices", "nodes"}:
            devices, nodes = update.get("devices", self.devices), update.get("nodes", self.nodes)
            update.setdefault("packed_channels", _repacked(self, self.packed_channels, devices, nodes))
        return super().model_copy(update=update, deep=deep)._with_guarded_order()


class _Links:
    """Reads a snapshot's channels as a list in either form. The field itself stays None if they are packed."""

    def __get__(self, snapshot: Snapshot | None, _: type) -> list[Channel] | None:
        if snapshot is None:  # or a subclass would take this for the field's default
            raise AttributeError("channels")
        listed: list[Channel] | None = vars(snapshot)["channels"]
        if listed is not None or snapshot.packed_channels is None:
            return listed
        if not hasattr(snapshot, "_unpacked"):
            object.__setattr__(snapshot, "_unpacked", ReadOnlyList(_unpack(snapshot, snapshot.packed_channels)))
        return cast(list[Channel], snapshot._unpacked)  # type: ignore[attr-defined]

    def __set__(self, snapshot: Snapshot, _: object) -> NoReturn:
        raise AttributeError("a snapshot is frozen")


Snapshot.channels = _Links()  # type: ignore[assignment]


def radio_of(snapshot: Snapshot) -> Radio:
    return snapshot.radio or PAPER_RADIO


def is_paper_radio(snapshot: Snapshot) -> bool:
    """Whether every field of the radio has its default, and no device has a codebook."""
    return not changed_fields(radio_of(snapshot)) and all(device.precoding == "any" for device in snapshot.devices)


def shape_of(snapshot: Snapshot) -> Shape:
    """It unpacks nothing."""
    rows, columns = (max((end.antennas for end in ends), default=0) for ends in (snapshot.nodes, snapshot.devices))
    subbands = radio_of(snapshot).subbands
    if packed := snapshot.packed_channels:
        links, subbands, rows, columns = map(max, packed.shape, (0, subbands, rows, columns))
    else:
        links = sum(not channel.subband for channel in snapshot.channels)
    ends, tasks = (len(snapshot.devices), len(snapshot.nodes)), len(snapshot.tasks or ())
    return Shape(*ends, links, rows, columns, subbands, is_paper_radio(snapshot), tasks)


def noise_watts(node: Node) -> float:
    return _watts(node.noise_power_w, node.noise_power_dbm)


def max_power_watts(device: Device) -> float:
    return _watts(device.max_power_w, device.max_power_dbm)


def work_of(snapshot: Snapshot) -> Sequence[Device | Task]:
    """What a decision serves or turns away."""
    return snapshot.devices if snapshot.tasks is None else snapshot.tasks


def weight_of(work: Device | Task) -> float:
    """The weight in force."""
    return 1 / (work.deadline_s or 1) if work.weight is None else work.weight


def may_compute_at(work: Device | Task, place: ComputeAt) -> bool:
    return work.allowed_compute_at is None or place in work.allowed_compute_at


def may_compute_locally(device: Device) -> bool:
    return device.local_flop_per_s > 0 and may_compute_at(device, "device")


def _watts(watts: float | None, dbm: float | None) -> float:
    if watts is not None:
        return watts
    if dbm is None:
        raise ValueError("a power must be given in W or in dBm")
    return math.pow(10, dbm / 10 - 3)


def _unit_faults(name: str, watts: float | None, dbm: float | None) -> Iterator[Fault]:
    if watts is None and dbm is None:
        yield Fault((f"{name}_w",), f"is required, unless {name}_dbm is given")
    elif watts is not None and dbm is not None:
        yield Fault((f"{name}_dbm",), f"give either {name}_w or {name}_dbm, not both")


def _faults_without_tasks(snapshot: Snapshot) -> Iterator[Fault]:
    only_with_tasks = "is only for a snapshot that lists tasks; leave it out, or give tasks"
    for index, device in enumerate(snapshot.devices):
        for name in ("task_bits", "task_flop"):
            if getattr(device, name) is None:
                yield Fault(("devices", index, name), "is required")
        for name in ("node", "paused_s"):
            if getattr(device, name) is not None:
                yield Fault(("devices", index, name), only_with_tasks)
    if radio_of(snapshot).handover_s is not None:
        yield Fault(("radio", "handover_s"), only_with_tasks)
    if snapshot.node_to_node_delay_s is not None:
        yield Fault(("node_to_node_delay_s",), only_with_tasks)


def _faults_with_tasks(snapshot: Snapshot, tasks: list[Task]) -> Iterator[Fault]:
    """A device's default value passes, since a dump and a generated client both send it along."""
    for index, device in enumerate(snapshot.devices):
        for name in ("task_bits", "task_flop", "weight", "deadline_s", "value"):
            if getattr(device, name) != (1 if name == "value" else None):
                advice = f"give it to each task as {name.removeprefix('task_')}"
                yield Fault(("devices", index, name), f"is not for a snapshot that lists tasks; {advice}")
    yield from duplicate_ids("tasks", tasks)
    devices = {device.id for device in snapshot.devices}
    for index, task in enumerate(tasks):
        if task.device not in devices:
            yield Fault(("tasks", index, "device"), f"unknown device {quote(task.device)}: no device has this id")


def _form_faults(snapshot: Snapshot) -> Iterator[Fault]:
    is_listed = vars(snapshot)["channels"] is not None
    if is_listed and snapshot.packed_channels:
        yield Fault(("packed_channels",), "give either channels or packed_channels, not both")
    elif not is_listed and not snapshot.packed_channels:
        yield Fault(("channels",), "is required, unless packed_channels is given")


def _size_faults(snapshot: Snapshot, path: tuple[str, ...], most: Mapping[str, int]) -> Iterator[Fault]:
    shape = shape_of(snapshot)
    if excess := shape.excess(most):
        advice = "list only each device's strongest links" + (", or use fewer subbands" if shape.subbands > 1 else "")
        yield Fault(path, f"too large, with {excess}; {advice}")


def _restriction_faults(snapshot: Snapshot) -> Iterator[Fault]:
    nodes = {node.id for node in snapshot.nodes}
    for index, device in enumerate(snapshot.devices):
        for place, node in enumerate(device.allowed_nodes or ()):
            if node not in nodes:
                path = ("devices", index, "allowed_nodes", place)
                yield Fault(path, f"unknown node {quote(node)}: no node has this id")


def _channel_faults(snapshot: Snapshot) -> Iterator[Fault]:
    devices = [End(device.id, device.antennas, max_power_watts(device)) for device in snapshot.devices]
    nodes = [End(node.id, node.antennas, noise_watts(node)) for node in snapshot.nodes]
    subbands = radio_of(snapshot).subbands
    if snapshot.packed_channels is None:
        yield from listed_faults(snapshot.channels, devices, nodes, subbands)
    else:
        for path, detail in packed_faults(snapshot.packed_channels, devices, nodes, subbands):
            yield Fault(("packed_channels", *path), detail)


def _unpack(snapshot: Snapshot, packed: PackedChannels) -> Iterator[Channel]:
    for link, (device_index, node_index) in enumerate(zip(packed.device_index, packed.node_index, strict=True)):
        device, node = snapshot.devices[device_index], snapshot.nodes[node_index]
        for subband, parts in enumerate(matrices_of(packed, link, node.antennas, device.antennas)):
            where: dict[str, Any] = {"subband": subband} if packed.shape[1] > 1 else {}
            yield Channel.model_construct(device=device.id, node=node.id, **where, **parts)


def _repacked(snapshot: Snapshot, packed: PackedChannels, devices: list[Device], nodes: list[Node]) -> PackedChannels:
    """For other lists of devices and nodes. A link goes if one of its ends has gone."""
    device_at = {device.id: place for place, device in enumerate(devices)}
    node_at = {node.id: place for place, node in enumerate(nodes)}
    senders = [device_at.get(snapshot.devices[index].id, -1) for index in packed.device_index]
    receivers = [node_at.get(snapshot.nodes[index].id, -1) for index in packed.node_index]
    if (senders, receivers) == (packed.device_index, packed.node_index):
        return packed
    kept = [link for link, ends in enumerate(zip(senders, receivers, strict=True)) if -1 not in ends]
    return pack((senders[link] for link in kept), (receivers[link] for link in kept), gains_of(packed)[kept])
