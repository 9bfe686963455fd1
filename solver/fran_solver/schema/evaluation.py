"""What a caller's plan achieves."""

from fran_solver.schema.decision import (
    DeviceFigures,
    Goal,
    Grant,
    NodeDecision,
    OutputModel,
    StopReason,
    TaskFigures,
    Unserved,
)
from fran_solver.schema.decision_tables import DeviceTables
from fran_solver.schema.fields import omitted_if_null


class EvaluatedLatency(OutputModel):
    """Where a task's time goes. Null stands for an infinite time."""

    radio_s: float | None
    """Time on the air, in s."""
    fronthaul_s: float | None
    """Time on the link from the node to the cloud, in s."""
    delay_s: float
    """The sum of all fixed delays, in s: the wait for a grant, the cloud's delay and the return delay."""
    compute_s: float | None
    """Time spent computing, in s."""
    total_s: float | None
    """The sum of the four, in s."""


class EvaluatedDevice(DeviceFigures):
    """What one device of a plan gets."""

    latency: EvaluatedLatency
    """Where its time goes."""


class EvaluatedTask(TaskFigures):
    """What one task of a plan gets."""

    latency_s: float | None
    """From its arrival until its result is back, if nothing more arrives, in s. Null if it never finishes."""
    energy_j: float
    """What its device spends on it from now, in J: while its own bits are on the air, or on its remaining flop."""


class Violation(OutputModel):
    """One constraint that a plan breaks."""

    code: str
    """A stable name for programs: unknown_device, unknown_node, missing_device, wrong_node, not_allowed, no_link,
    no_signal, no_capacity, no_share, power, allocation, sharing, codebook, mcs_too_high, late, device_compute,
    node_compute, fronthaul or cloud_compute, and with tasks also unknown_task, missing_task or no_grant.
    Later releases may add codes."""
    task: str | None = omitted_if_null()
    """The id of the listed task that it concerns, if any."""
    device: str | None
    """The id of the device that it concerns, if any."""
    node: str | None
    """The id of the node that it concerns, if any."""
    message: str
    """A sentence for people."""


class Evaluation(OutputModel, DeviceTables):
    """What a plan achieves on a snapshot. It is scored as given, even where it breaks a limit."""

    goal: Goal
    """The plan's goal."""
    completed: bool
    """Whether the plan had no beamformers, so that fast kept its routes and chose all the rest."""
    stop_reason: StopReason | None = omitted_if_null()
    """Why fast stopped, as in a decision. Only if the plan was completed."""
    feasible: bool
    """Whether there is no violation. Only then can its objective be compared with a decision's."""
    violations: list[Violation]
    """Each constraint that it breaks. A limit may be exceeded by a millionth."""
    max_latency_s: float | None
    """The largest latency, in s. Null if it is infinite, as for a device that has a route but is left out."""
    objective_s: float | None
    """The largest weight × latency, in s. Null if it is infinite."""
    served_value: float | None
    """The sum of the values of its devices that are in time. Null under the goal latency."""
    weighted_energy_j: float | None
    """The sum of energy_weight × energy_j over its devices, in J. Null if it is infinite."""
    unserved: list[Unserved]
    """The devices that it turns away, in the snapshot's order. Each has the reason that the plan gives, or else
    overload. Under the goal latency, they are only those that get no grant on a radio that limits its runs."""
    devices: list[EvaluatedDevice]
    """The devices that both the plan and the snapshot have, in the snapshot's order."""
    tasks: list[EvaluatedTask] | None = omitted_if_null()
    """Likewise, the tasks. Only where the snapshot lists tasks, and each figure above is then about those."""
    grants: list[Grant] | None = omitted_if_null()
    """The plan's grants, or those that fast chose, in the snapshot's order. Only where the snapshot lists tasks."""
    nodes: list[NodeDecision] | None = omitted_if_null()
    """The nodes' loads and the compression that fast chose, as in a decision. Only if the plan was completed."""
