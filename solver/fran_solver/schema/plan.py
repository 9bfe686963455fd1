"""A caller's own choices for a snapshot."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, Field, Strict, model_validator

from fran_solver.schema.base import Fault, InputModel, duplicate_ids, quote, refuse
from fran_solver.schema.decision import (
    ComputeAt,
    Decision,
    DeviceDecision,
    Goal,
    Grant,
    NodeDecision,
    Scheme,
    TaskDecision,
)
from fran_solver.schema.fields import (
    MAX_ID_LENGTH,
    NOT_COMPLEX,
    WHOLE,
    Id,
    NotNegative,
    Positive,
    Real,
    Rows,
    omitted_if_null,
)
from fran_solver.schema.habits import NAN_AS_NULL, ONE_NUMBER, ONE_ROW, one_object, unboxed
from fran_solver.schema.limits import scheme_faults
from fran_solver.schema.radio import MAX_TPMI, MCS_COUNTS, REPETITIONS, Radio, Subband, SubbandCount
from fran_solver.schema.sizes import MAX_TASKS
from fran_solver.schema.snapshot import MAX_DEVICE_ANTENNAS, MAX_DEVICES, MAX_NODES, Device, Snapshot, radio_of

_Vector = Annotated[list[Real], Field(max_length=MAX_DEVICE_ANTENNAS, fail_fast=True), NOT_COMPLEX, ONE_NUMBER]
_CHOICES = ("first_subband", "subband_count", "tpmi", "mcs", "repetitions", "compute_flop_per_s", "fronthaul_bit_per_s")
_MOST_RANK = 2**53


class PlannedBeamformer(InputModel):
    """The transmit vector v, an entry for each of the device's antennas, in the square root of W."""

    re: _Vector
    """Real parts."""
    im: _Vector
    """Imaginary parts."""


class PlannedCompression(InputModel):
    """The matrix A, with any number of rows and a column for each of the node's antennas, in 1 over the root of W."""

    re: Annotated[Rows, ONE_ROW]
    """Real parts."""
    im: Annotated[Rows, ONE_ROW]
    """Imaginary parts."""


class PlannedRadio(InputModel):
    """How one device sends."""

    id: Id
    """The device's id."""
    beamformer: PlannedBeamformer | None = None
    """Give it for all devices that send, or for none. With none, fast keeps the routes and chooses the beamformers,
    powers, runs, MCS, compression and shares, so the plan must give none of those."""
    power_w: NotNegative | None = None
    """Its power, in W. It is ignored beside a beamformer, whose squared norm is the power."""
    command_power_w: NotNegative | None = None
    """The power to command, in W. It is ignored beside a beamformer, from which it follows."""
    target_snr_db: Real | None = None
    """The level that it arrives at, in dB. It is ignored beside a beamformer, from which it follows."""
    first_subband: Subband | None = None
    """The first subband of its run. By default 0."""
    subband_count: SubbandCount | None = None
    """The length of its run. By default the rest of the band."""
    tpmi: Annotated[int, Strict(), Field(ge=0, le=MAX_TPMI), WHOLE] | None = None
    """The index of the codeword that its beamformer is a multiple of. Only for a device with a codebook."""
    mcs: Annotated[int, Strict(), Field(ge=0, le=max(MCS_COUNTS.values()) - 1), WHOLE] | None = None
    """Its index in the radio's mcs_table. By default the best that fits. One above that gives an infinite latency."""
    repetitions: Annotated[int, Strict(), Field(ge=1, le=max(REPETITIONS)), WHOLE] | None = None
    """How often it sends each block: 1, or with MCS 0 also 2, 4, 8 or 16. By default the fewest that fit."""


class PlannedDevice(PlannedRadio):
    """What one device does. The other fields of a decision's device are ignored."""

    _ignored: ClassVar[frozenset[str]] = frozenset(DeviceDecision.model_fields)

    compute_at: ComputeAt
    """Where its task is computed."""
    node: Annotated[Id | None, NAN_AS_NULL] = None
    """The id of the node that decodes its signal. None for device, and for cloud in the cooperative scheme."""
    compute_flop_per_s: NotNegative | None = None
    """Its compute share, in flop/s. Give shares for all devices, or for none to have the best ones used."""
    fronthaul_bit_per_s: NotNegative | None = None
    """Its share of the node's link, in bit/s. Of a plan with shares, only a non-cooperative cloud task needs one."""


class PlannedGrant(PlannedRadio):
    """What one device sends its listed tasks with. The other fields of a decision's grant are ignored."""

    _ignored: ClassVar[frozenset[str]] = frozenset(Grant.model_fields)

    node: Id
    """The id of the node that decodes its signal."""


class PlannedTask(InputModel):
    """The route and the rank of one listed task. The other fields of a decision's task are ignored."""

    _ignored: ClassVar[frozenset[str]] = frozenset(TaskDecision.model_fields)

    id: Id
    """The task's id."""
    compute_at: ComputeAt
    """Where it is computed."""
    node: Annotated[Id | None, NAN_AS_NULL] = None
    """The id of the node that receives it. None for device. A task that has been wholly forwarded needs none."""
    compute_node: Annotated[Id | None, NAN_AS_NULL] = None
    """With compute_at fog, the id of the node that computes it. By default its node."""
    rank: Annotated[int, Strict(), Field(ge=-_MOST_RANK, le=_MOST_RANK), WHOLE] | None = None
    """The lowest goes first. Give each task one of its own, or none to have the earliest deadline first."""
    compute_flop_per_s: Positive | None = None
    """With compute_at device, the speed of that processor, in flop/s. By default its highest."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        for name, place in (("compute_node", "fog"), ("compute_flop_per_s", "device")):
            if getattr(self, name) is not None and self.compute_at != place:
                refuse([Fault((name,), f"is only for a task whose compute_at is {place}; leave it out")])
        return self


class PlannedNode(InputModel):
    """What one node forwards in the cooperative scheme. The other fields of a decision's node are ignored."""

    _ignored: ClassVar[frozenset[str]] = frozenset(NodeDecision.model_fields)

    id: Id
    """The node's id."""
    compression: PlannedCompression | None = None
    """It is scored as given, not scaled to fit the link. Without it the node forwards nothing."""


class PlannedUnserved(InputModel):
    """A device or a listed task that a plan turns away."""

    id: Id
    """Its id."""
    reason: Annotated[str, Field(max_length=MAX_ID_LENGTH)] = "overload"
    """Only repeated in the evaluation."""


class Plan(InputModel):
    """Routes, with or without beams and shares. A whole decision will do: what it reports is ignored."""

    _ignored: ClassVar[frozenset[str]] = frozenset(Decision.model_fields)
    _advice: ClassVar[dict[str, str]] = {"decision": "of a job, give only what this field holds"}

    scheme: Scheme = "non_cooperative"
    """How tasks reach the cloud. Required unless the plan has tasks."""
    devices: Annotated[
        list[PlannedDevice], Field(max_length=MAX_DEVICES, fail_fast=True), one_object(PlannedDevice)
    ] = Field(default=[])
    """In any order. A device that is left out stays silent. Required unless the plan has tasks, and then empty."""
    tasks: Annotated[list[PlannedTask], Field(max_length=MAX_TASKS, fail_fast=True), one_object(PlannedTask)] | None = (
        omitted_if_null()
    )
    """For a snapshot that lists tasks, in any order."""
    grants: (
        Annotated[list[PlannedGrant], Field(max_length=MAX_DEVICES, fail_fast=True), one_object(PlannedGrant)] | None
    ) = omitted_if_null()
    """Only with tasks, in any order. Without them, or without their beamformers, fast chooses all but their nodes."""
    nodes: Annotated[list[PlannedNode], Field(max_length=MAX_NODES, fail_fast=True), one_object(PlannedNode)] = Field(
        default=[]
    )
    """In any order. Needed only for their compression."""
    goal: Goal = "latency"
    """Under deadlines or energy, a device may be turned away, and a served one must be in time."""
    unserved: Annotated[
        list[PlannedUnserved],
        Field(max_length=MAX_DEVICES, fail_fast=True),
        one_object(PlannedUnserved),
    ] = Field(default=[])
    """The devices or tasks that it turns away. Under the goal latency, only no_grant and no_link count as reasons,
    and only for tasks or where the radio limits its runs. Any other entry is then ignored."""

    @model_validator(mode="before")
    @classmethod
    def _drop_ignored_unserved(cls, data: Any) -> Any:
        if isinstance(data, dict) and unboxed(data.get("goal")) not in ("deadlines", "energy"):
            listed = data.get("unserved")
            entries = (
                dict(each)
                for each in (listed if isinstance(listed, list) else [listed])
                if isinstance(each, dict | BaseModel)
            )
            return data | {
                "unserved": [each for each in entries if unboxed(each.get("reason")) in ("no_grant", "no_link")]
            }
        return data

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        refuse(_form_faults(self))
        lists = ("devices", "nodes", "tasks", "grants")
        repeated = chain(*(duplicate_ids(name, getattr(self, name) or ()) for name in lists), _both_ways(self))
        refuse(
            chain(repeated, _rank_faults(self.tasks or []), _lost_choices(self) if lacks_beams(self) else _gaps(self))
        )
        return self


def needs_node(device: PlannedDevice, scheme: Scheme) -> bool:
    return device.compute_at == "fog" or (device.compute_at == "cloud" and scheme != "cooperative")


def lacks_beams(plan: Plan) -> bool:
    """Whether some device sends, and none that does has a beamformer. Absent grants count as lacking them."""
    senders: Sequence[PlannedRadio] = plan.grants or [
        device for device in plan.devices if device.compute_at != "device"
    ]
    if plan.tasks is not None and plan.grants is None:
        return True
    return bool(senders) and all(device.beamformer is None for device in senders)


def has_shares(plan: Plan) -> bool:
    return any(device.compute_flop_per_s is not None or device.fronthaul_bit_per_s for device in plan.devices)


def plan_faults(snapshot: Snapshot, plan: Plan) -> Iterator[Fault]:
    """Why the plan can't be scored on the snapshot at all. Paths are those of a request's body."""
    yield from scheme_faults(snapshot, plan.scheme, ("decision", "scheme"))
    if snapshot.tasks is None and plan.tasks is not None:
        yield Fault(("decision", "tasks"), "is only for a snapshot that lists tasks; give the plan devices")
    elif snapshot.tasks is not None and plan.tasks is None:
        yield Fault(("decision", "tasks"), "is required, since the snapshot lists tasks")
    devices = {device.id: device for device in snapshot.devices}
    for field, index, planned in _radios(plan):
        if device := devices.get(planned.id):
            for path, detail in _device_faults(planned, device, radio_of(snapshot)):
                yield Fault(("decision", field, index, *path), detail)
    antennas = {node.id: node.antennas for node in snapshot.nodes}
    for index, node in enumerate(plan.nodes):
        for part, rows in node.compression or ():
            if node.id in antennas and any(len(row) != antennas[node.id] for row in rows):
                detail = f"each row must have length {antennas[node.id]} (antennas of node {quote(node.id)})"
                yield Fault(("decision", "nodes", index, "compression", part), detail)


def _radios(plan: Plan) -> Iterator[tuple[str, int, PlannedDevice | PlannedGrant]]:
    """Each with its place in the plan."""
    yield from (("devices", *each) for each in enumerate(plan.devices))
    yield from (("grants", *each) for each in enumerate(plan.grants or ()))


def _form_faults(plan: Plan) -> Iterator[Fault]:
    if plan.tasks is None:
        yield from (
            Fault((name,), "is required") for name in ("scheme", "devices") if name not in plan.model_fields_set
        )
        if plan.grants is not None:
            yield Fault(("grants",), "is only for a plan with tasks; give the beamformers in devices")
    elif plan.devices:
        yield Fault(("devices",), "must be empty in a plan with tasks; give the beamformers in grants")


def _rank_faults(tasks: list[PlannedTask]) -> Iterator[Fault]:
    first: dict[int, int] = {}
    for index, task in enumerate(tasks if any(task.rank is not None for task in tasks) else ()):
        if task.rank is None:
            yield Fault(("tasks", index, "rank"), "is required, since the plan has other ranks: give all or none")
        elif (earlier := first.setdefault(task.rank, index)) != index:
            yield Fault(("tasks", index, "rank"), f"must be its own, but tasks[{earlier}] has the rank {task.rank} too")


def _device_faults(planned: PlannedRadio, device: Device, radio: Radio) -> Iterator[Fault]:
    for part, entries in planned.beamformer or ():
        if len(entries) != device.antennas:
            detail = f"has length {len(entries)}, but must have {device.antennas}"
            yield Fault(("beamformer", part), f"{detail} (antennas of device {quote(device.id)})")
    first, band = planned.first_subband or 0, f"radio.subbands is {radio.subbands}, and subbands count from 0"
    if first >= radio.subbands:
        yield Fault(("first_subband",), f"subband {first} is outside the band: {band}")
    elif (last := first + (planned.subband_count or 1) - 1) >= radio.subbands:
        yield Fault(("subband_count",), f"the run from subband {first} to {last} leaves the band: {band}")
    if planned.tpmi is not None and device.precoding == "any":
        yield Fault(("tpmi",), f"device {quote(device.id)} has no codebook; leave it out, or give it a precoding")
    if planned.mcs is not None:
        if radio.mcs_table is None:
            yield Fault(("mcs",), "the radio has no mcs_table; leave it out, or give the radio one")
        elif planned.mcs > (most := MCS_COUNTS[radio.mcs_table] - 1):
            yield Fault(("mcs",), f"must be at most {most} in the table {radio.mcs_table}, but is {planned.mcs}")
    if (times := planned.repetitions) is not None:
        if radio.mcs_table is None:
            yield Fault(("repetitions",), "the radio has no mcs_table; leave it out, or give the radio one")
        elif times not in REPETITIONS:
            yield Fault(("repetitions",), f"must be 1, 2, 4, 8 or 16, but is {times}")
        elif times > 1 and planned.mcs:
            yield Fault(("repetitions",), f"must be 1 with MCS {planned.mcs}, since only MCS 0 is repeated")


def _both_ways(plan: Plan) -> Iterator[Fault]:
    turned_away = {device.id for device in plan.unserved if plan.goal != "latency"}
    served: Sequence[PlannedTask | PlannedDevice] = plan.tasks or plan.devices
    for index, each in enumerate(served):
        if each.id in turned_away:
            path = ("tasks" if plan.tasks else "devices", index, "id")
            yield Fault(path, f"{quote(each.id)} is also listed in unserved: keep only one")


def _stays(device: PlannedDevice | PlannedGrant) -> bool:
    return isinstance(device, PlannedDevice) and device.compute_at == "device"


def _lost_choices(plan: Plan) -> Iterator[Fault]:
    """What the completion of a plan would choose anew. A device that computes its own task stays silent."""
    detail = (
        "can't be kept in a plan without beams, of which only the routes are; leave it out, or give the beamformers"
    )
    for field, index, device in _radios(plan):
        beam = device.beamformer
        is_silent = _stays(device) and not device.power_w and not (beam and any(beam.re + beam.im))
        for name in _CHOICES if is_silent else ("beamformer", "power_w", "command_power_w", "target_snr_db", *_CHOICES):
            if getattr(device, name, None) is not None:
                yield Fault((field, index, name), detail)
    for index, node in enumerate(plan.nodes):
        if node.compression:
            yield Fault(("nodes", index, "compression"), detail)


def _gaps(plan: Plan) -> Iterator[Fault]:
    needs_shares, all_or_none = has_shares(plan), "is required, since the plan has other shares: give all or none"
    for field, index, sender in _radios(plan):
        if sender.beamformer is None and not _stays(sender):
            detail = "is required, since the plan has other beamformers: give them for all devices that send, or none"
            yield Fault((field, index, "beamformer"), detail)
    for index, device in enumerate(plan.devices):
        if needs_shares and device.compute_flop_per_s is None:
            yield Fault(("devices", index, "compute_flop_per_s"), all_or_none)
        is_forwarded = device.compute_at == "cloud" and plan.scheme == "non_cooperative"
        if needs_shares and is_forwarded and device.fronthaul_bit_per_s is None:
            yield Fault(("devices", index, "fronthaul_bit_per_s"), all_or_none)
    for index, node in enumerate(plan.nodes):
        if (matrix := node.compression) and len(matrix.re) != len(matrix.im):
            yield Fault(
                ("nodes", index, "compression", "im"), f"has {len(matrix.im)} rows, but re has {len(matrix.re)}"
            )
        if matrix and matrix.re and plan.scheme != "cooperative":
            yield Fault(("nodes", index, "compression"), "is only for the cooperative scheme; leave it out")
