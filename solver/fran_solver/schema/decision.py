"""The answer to a snapshot."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from fran_solver.schema.decision_tables import DeviceTables
from fran_solver.schema.fields import omitted_if_null

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# These include the values that the interface reserves, so that a client generated today reads later answers.
Scheme = Literal["non_cooperative", "cooperative"]
Algorithm = Literal["fast", "inexact_mm", "usual", "nearest_fog", "nearest_cloud", "random_fog", "random_cloud"]
Goal = Literal["latency", "deadlines", "energy"]
StopReason = Literal["converged", "iteration_limit", "time_limit", "cancelled", "stalled"]
ComputeAt = Literal["fog", "cloud", "device"]
Stage = Literal["send", "forward", "compute"]
ResourceKind = Literal["node_compute", "fronthaul", "cloud_compute", "bandwidth"]

MAX_IDLE_DEVICES = 1_000

_Entry = TypeVar("_Entry")
# A caller may send a decision back. A list stops at its first bad entry: describing a million would take seconds.
Entries = Annotated[list[_Entry], Field(fail_fast=True)]


class OutputModel(BaseModel):
    """Never holds NaN or infinity, and tolerates the fields of later releases."""

    model_config = ConfigDict(extra="ignore", allow_inf_nan=False, use_attribute_docstrings=True)


class _ComplexParts(OutputModel):
    re: Any
    im: Any

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> "NDArray[np.complex128]":
        import numpy as np

        return np.asarray(np.array(self.re) + 1j * np.array(self.im), dtype or np.complex128)


class ComplexVector(_ComplexParts):
    """A complex vector."""

    re: Entries[float]
    """Real parts."""
    im: Entries[float]
    """Imaginary parts."""


class ComplexMatrix(_ComplexParts):
    """A complex matrix, row by row."""

    re: Entries[Entries[float]]
    """Real parts."""
    im: Entries[Entries[float]]
    """Imaginary parts."""


class Latency(OutputModel):
    """Where a task's time goes."""

    radio_s: float
    """Time on the air, in s."""
    fronthaul_s: float
    """Time on the link from the node to the cloud, in s."""
    delay_s: float
    """The sum of all fixed delays, in s: the wait for a grant, the cloud's delay and the return delay."""
    compute_s: float
    """Time spent computing, in s."""
    total_s: float
    """The sum of the four, in s."""


class RadioFigures(OutputModel):
    """How a device sends, and the rate that this gives."""

    id: str
    """The device's id."""
    node: str | None
    """The id of the node that decodes its signal. Null if the device computes its own task, and for a cooperative
    cloud task, which the cloud decodes."""
    beamformer: ComplexVector
    """The transmit vector v, an entry for each antenna, in the square root of W. 0 if it doesn't transmit."""
    power_w: float
    """The power that leaves its antennas, in W: the squared norm of v."""
    command_power_w: float | None = None
    """The power that its power control must reach, in W. That is over power_w if its codeword leaves ports off.
    Null if it computes its own task."""
    target_snr_db: float | None = None
    """Its own signal over its node's thermal noise, as a mean over its run and that node's antennas, in dB. Closed-loop
    power control can steer to it. Null if no node decodes a signal of it, or a stored decision lacks it."""
    first_subband: int | None = None
    """The first subband of its run, from 0. Null if it computes its own task, or a stored decision lacks it."""
    subband_count: int | None = None
    """The length of its run, over which it spreads its power evenly. Null where first_subband is."""
    tpmi: int | None = None
    """The index of its codeword in 3GPP TS 38.211, table 6.3.1.5-1 or 6.3.1.5-3. Null without a codebook."""
    mcs: int | None = None
    """Its index in the radio's mcs_table. Null without a table."""
    repetitions: int | None = None
    """How often it sends each block: 1, or with MCS 0 up to 16. Null without a table, or in an old decision."""
    effective_sinr_db: float | None = None
    """The exponential effective SINR of its run, for its MCS and with all repetitions, in dB. Null where those are."""
    sinr_db: float | None = None
    """Behind a linear MMSE receiver, with all other transmitting devices interfering, in dB. Over several subbands,
    it is the one SINR that would give its mean efficiency before caps and rounding. Null with no signal."""
    rate_bit_per_s: float
    """The uplink rate, in bit/s: the width of its run × uplink_share × the efficiency of its MCS, over its
    repetitions. Without a table, the efficiency is the mean over its run, after the radio's gap and cap."""


class Grant(RadioFigures):
    """What a device sends all its tasks with. It interferes all the time, even with nothing left to send."""

    node: str
    """The id of the node that decodes its signal. If that is not the device's own, the grant is a handover."""


class DeviceFigures(RadioFigures):
    """What a decision and an evaluation both say of a device."""

    compute_at: ComputeAt
    """Where its task is computed."""
    transmit_energy_j: float | None = None
    """power_w × uplink_share × radio_s, in J. Null if that time is infinite, or a stored decision lacks it."""
    energy_j: float | None = None
    """All that it spends, in J: (power_w × uplink_share / amplifier_efficiency + circuit_power_w) × radio_s, or
    local_joule_per_flop × task_flop if it computes its own task. Null where transmit_energy_j may be."""
    deadline_s: float | None = None
    """Its deadline in the snapshot, in s."""
    meets_deadline: bool | None = None
    """Whether its latency is within its deadline, give or take a millionth. Null without a deadline."""
    fronthaul_bit_per_s: float
    """Its share of the node's link to the cloud, in bit/s. 0 but for a non-cooperative cloud task."""
    compute_flop_per_s: float
    """Its share of the node's or the cloud's compute, or its own processor's speed, in flop/s."""


class DeviceDecision(DeviceFigures):
    """What one device does, and what it gets."""

    latency: Latency
    """Where its time goes."""


class Turn(OutputModel):
    """A stretch of time in which a task has the whole of an uplink, a link or a processor."""

    stage: Stage
    """send: its device's uplink. forward: its node's fronthaul. compute: the processor that it is routed to."""
    start_s: float
    """From now, in s."""
    end_s: float
    """From now, in s."""


class TaskFigures(OutputModel):
    """What a decision and an evaluation both say of a task."""

    id: str
    """The task's id."""
    device: str
    """The id of its device."""
    rank: int
    """Each uplink, link and processor works on its waiting task of the lowest rank, and interrupts any other for it.
    No two tasks have the same."""
    node: str | None
    """The id of the node that receives it. Null if its device computes it, or if it has been wholly forwarded and that
    node is missing."""
    compute_at: ComputeAt
    """Where it is computed."""
    compute_node: str | None
    """The id of the node that computes it. Null unless compute_at is fog."""
    compute_flop_per_s: float | None = None
    """The speed of its device's own processor, in flop/s. Null unless compute_at is device."""
    deadline_s: float | None = None
    """Its deadline in the snapshot, in s from its arrival."""
    age_s: float = 0
    """Its age in the snapshot, in s. So its deadline falls at deadline_s − age_s on the clock of its turns."""
    meets_deadline: bool | None = None
    """Whether its latency is within its deadline, give or take a millionth. Null without a deadline."""
    turns: Entries[Turn]
    """In order of time, if nothing more arrives. The fixed delays follow the last."""


class TaskDecision(TaskFigures):
    """The route of one task, its rank, and what follows from them."""

    latency_s: float
    """From its arrival until its result is back, if nothing more arrives, in s."""
    energy_j: float
    """What its device spends on it from now, in J: while its own bits are on the air, or on its remaining flop."""


class NodeDecision(OutputModel):
    """The load on one node."""

    id: str
    """The node's id."""
    compute_used_flop_per_s: float
    """The sum of its compute shares, in flop/s. With tasks, it is the whole speed if any takes a turn, and else 0."""
    fronthaul_used_bit_per_s: float
    """The sum of its fronthaul shares or, in the cooperative scheme, the rate of its compressed signal, in bit/s.
    With tasks, it is the whole capacity if any takes a turn, and else 0."""
    compression: ComplexMatrix | None
    """The matrix A, with a column for each antenna, in 1 over the square root of W. In the cooperative scheme the node
    forwards A y + q, where y is what it hears and q is noise of unit power. Null if it forwards no such signal."""


class Unserved(OutputModel):
    """A device or a listed task that has no possible route, or was turned away. It gets nothing from this decision."""

    id: str
    """The id of the device or, where the snapshot lists tasks, of the task."""
    reason: str
    """no_link: no node hears it at -80 dB or more, or it fits no MCS even alone.
    no_grant: the radio has no room for it. no_capacity: no node that hears it can compute or forward its task.
    restricted: its allowed_nodes, allowed_compute_at and runs_on rule out every route that it has.
    no_fog_route, no_cloud_route: it has routes, but none of the baseline's kind. deadline: it would be late even
    alone. overload: it gave way to others. Later releases may add reasons."""


class IdleDevice(OutputModel):
    """A device that an earlier decision served, and that this snapshot lacks."""

    id: str
    """The device's id."""
    node: str | None
    """The id of the node that last served it. Null if none did."""


class Resource(OutputModel):
    """What more of one resource would gain."""

    kind: ResourceKind
    """Which kind of resource it is."""
    node: str | None
    """The id of the node that it belongs to. Null for the cloud's compute and the bandwidth."""
    elasticity: float
    """The percent by which the objective falls for 1 % more of it, with the routes and the noise power kept, and the
    beams and shares chosen anew. It is a slope: after a large upgrade, something else sets the objective.
    Under the goal energy, it is that of the least objective that the served devices could have."""
    value_per_percent: float | None = None
    """An estimate of the value that 1 % more of it would admit. Null unless a device was turned away for overload."""


class Bottleneck(OutputModel):
    """What sets the objective."""

    devices: Entries[str]
    """The ids of the devices that set it, in the snapshot's order. Others may finish as late, but only to make way."""
    resources: Entries[Resource]
    """Every resource, with the most worthwhile upgrade first: by value_per_percent if any, and else by elasticity."""


class HistoryPoint(OutputModel):
    """The start of the search, or one of its steps."""

    iteration: int
    """Counts from 0, the starting point."""
    objective_s: float
    """The best objective found up to this step, by the algorithm's own reckoning, in s.
    For inexact_mm it is the relaxed objective, and ends where the routes are rounded.
    Under the goals deadlines and energy it is that of the best decision so far, and may rise."""
    served_value: float | None = omitted_if_null()
    """That decision's value. Only under the goals deadlines and energy."""
    weighted_energy_j: float | None = omitted_if_null()
    """Its weighted energy, in J. Only under the goal energy."""


class Progress(HistoryPoint):
    """How far a solve has come."""

    lower_bound_s: float
    """No decision has a smaller objective, in s. 0 under the goals deadlines and energy, whose devices may change."""


class DecisionWarning(OutputModel):
    """Something that the caller should know about a decision."""

    code: str
    """A stable name for programs. stalled: a convex step of inexact_mm failed. unlikely_snr, unlikely_latency and
    unlikely_value: the snapshot is probably in the wrong units. empty_restriction: a device's list allows nothing.
    coarse_channels: the gains were rounded to a few decimals.
    cold_start: the warm start could not be used.
    ideal_radio: a decision on the paper's radio leans on an efficiency or a SINR that no real radio has.
    missed_deadline: under the goal latency, a device is late or unserved. Later releases may add codes."""
    message: str
    """A sentence for people."""


def cold_start(cause: str) -> DecisionWarning:
    return DecisionWarning(code="cold_start", message=f"Solved without the warm start: {cause}.")


class Decision(OutputModel, DeviceTables):
    """Beamformers, routes and shares for a snapshot, with the latencies that they give. Where the snapshot lists tasks,
    it has tasks and grants in place of devices, and each figure about served devices is about served tasks."""

    scheme: Scheme
    """The scheme that the decision is for."""
    algorithm: Algorithm
    """The algorithm that made it."""
    goal: Goal = "latency"
    """The goal that it was made for."""
    version: str | None = None
    """The release of fran-offload that made it. Null if that was before 0.2.0."""
    stop_reason: StopReason
    """converged: the search had settled. iteration_limit: the steps ran out first, so more of them should help.
    time_limit, cancelled: cut short. stalled: see the warnings. A decision is always feasible."""
    solve_time_s: float
    """Time spent solving, without queueing, in s."""
    max_latency_s: float
    """The largest latency of a served device, in s. 0 if there is none."""
    objective_s: float
    """The largest weight × latency of a served device, in s. 0 if there is none."""
    lower_bound_s: float
    """Proven: no decision in this scheme that serves the same devices has a smaller objective, in s.
    It covers decisions like ours: with shares that stay fixed or, where tasks are listed, with turns."""
    served_value: float | None = None
    """The sum of the served devices' values. All of them are in time. Null under the goal latency."""
    value_upper_bound: float | None = None
    """Proven: no decision like ours in this scheme has more value in time. Null under the goal latency."""
    weighted_energy_j: float | None = None
    """The sum of energy_weight × energy_j over the served devices, in J. Null only if a stored decision lacks it."""
    energy_lower_bound_j: float | None = None
    """Proven: no decision has the same devices in time with less weighted energy, in J. Only under the goal energy."""
    subbands: int | None = None
    """The number of subbands in the snapshot's radio. Null if a stored decision lacks it."""
    devices: Entries[DeviceDecision]
    """The served devices, in the snapshot's order. Empty where the snapshot lists tasks."""
    tasks: Entries[TaskDecision] | None = omitted_if_null()
    """The served tasks, in the snapshot's order. Only where the snapshot lists tasks."""
    grants: Entries[Grant] | None = omitted_if_null()
    """The devices that send, in the snapshot's order. Only where the snapshot lists tasks."""
    nodes: Entries[NodeDecision]
    """All nodes, in the snapshot's order."""
    unserved: Entries[Unserved]
    """The devices that can't be served or were turned away, in the snapshot's order."""
    idle_devices: Entries[IdleDevice] = Field(default=[])
    """The devices that the warm start knew and this snapshot lacks: the 1,000 most recent, with the latest first.
    When this decision is a warm start in turn, one that returns tends to keep its node."""
    bottleneck: Bottleneck | None = None
    """Which devices set the objective, and what to upgrade. Null with tasks, and unless the search of fast found the
    decision."""
    history: Entries[HistoryPoint]
    """How the objective fell. It ends before any straggler_slack is spent."""
    warnings: Entries[DecisionWarning]
    """Notes on this decision."""

    @property
    def beamformers(self) -> "dict[str, NDArray[np.complex128]]":
        """The transmit vector of each device that is served or has a grant, by its id, in the square root of W."""
        return {device.id: device.beamformer.__array__() for device in self.grants or self.devices}
