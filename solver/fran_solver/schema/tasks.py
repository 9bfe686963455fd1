"""The tasks of a network that is already running."""

from collections.abc import Iterator
from typing import Annotated, Protocol, Self

from pydantic import Field, model_validator

from fran_solver.schema.base import Fault, InputModel, refuse
from fran_solver.schema.decision import ComputeAt
from fran_solver.schema.fields import Deadline, Id, NotNegative, Positive, Weight
from fran_solver.schema.habits import NAN_AS_NULL, ONE_NAME
from fran_solver.schema.sizes import MAX_NODES


class Task(InputModel):
    """A piece of work, and how far it has come. A node that it names may be missing: that node has failed."""

    id: Id
    """Unique among the tasks. An integer is read as its decimal text."""
    device: Id
    """The id of the device that has it."""
    bits: Positive
    """The whole size of its input, in bit."""
    flop: Positive
    """The whole work that it needs, in flop."""
    deadline_s: Deadline | None = None
    """The latency that it must not exceed, from its arrival, in s. The goals deadlines and energy need one."""
    age_s: NotNegative = 0
    """How long ago it arrived, in s. That is a part of its latency. It may be over the deadline."""
    weight: Weight | None = None
    """The objective is the largest weight × latency of a served task. By default 1/deadline_s, or else 1."""
    value: Positive = 1
    """What serving it in time is worth, to the goals deadlines and energy."""
    allowed_compute_at: Annotated[list[ComputeAt], Field(max_length=3), ONE_NAME] | None = None
    """Where it may be computed; by default anywhere. Its device's restrictions hold too."""
    runs_on: Annotated[list[Id], Field(max_length=MAX_NODES, fail_fast=True), ONE_NAME] | None = None
    """The ids of the nodes that can compute it; by default all. Any node may receive it and pass it on."""
    node: Annotated[Id | None, NAN_AS_NULL] = None
    """The id of the node that its sent_bits went to. It may be left out once all bits are forwarded."""
    compute_at: Annotated[ComputeAt | None, NAN_AS_NULL] = None
    """Where it has been routed to be computed."""
    compute_node: Annotated[Id | None, NAN_AS_NULL] = None
    """With compute_at fog, the id of the node that computes it. By default its node."""
    sent_bits: NotNegative = 0
    """What has reached its node, in bit. It counts for as long as the task keeps that node."""
    forwarded_bits: NotNegative = 0
    """What its node has passed on, in bit. Like done_flop, it counts for as long as the task keeps its whole route."""
    done_flop: NotNegative = 0
    """What has been computed, in flop."""

    @model_validator(mode="after")
    def _check_progress(self) -> Self:
        if self.sent_bits or self.forwarded_bits or self.done_flop or self.compute_node is not None:
            refuse(next(([fault] for fault in _progress_faults(self)), ()))
        return self


class _Route(Protocol):
    @property
    def node(self) -> str | None: ...
    @property
    def compute_at(self) -> ComputeAt | None: ...
    @property
    def compute_node(self) -> str | None: ...


def host_of(route: _Route) -> str | None:
    """The id of the node that computes it, if one does."""
    if route.compute_at != "fog":
        return None
    return route.node if route.compute_node is None else route.compute_node


def _progress_faults(task: Task) -> Iterator[Fault]:
    """Only the first is to be reported, since each check relies on those before it."""
    for name, done, whole, size in (
        ("sent_bits", task.sent_bits, "bits", task.bits),
        ("forwarded_bits", task.forwarded_bits, "bits", task.bits),
        ("done_flop", task.done_flop, "flop", task.flop),
    ):
        if done > size:
            yield Fault((name,), f"must be at most the task's {whole}, {size:.17g}, but is {done:.17g}")
    if task.compute_node is not None and task.compute_at != "fog":
        yield Fault(("compute_node",), "is only for a task whose compute_at is fog; leave it out")
    if task.compute_at is None and (task.forwarded_bits or task.done_flop):
        yield Fault(("compute_at",), "is required with forwarded_bits or done_flop, to say where they went")
    if task.compute_at == "device":
        if task.sent_bits or task.forwarded_bits:
            yield Fault(("sent_bits" if task.sent_bits else "forwarded_bits",), "must be 0, since compute_at is device")
        return
    is_forwarded = task.forwarded_bits == task.bits
    if task.node is None and task.sent_bits and not is_forwarded:
        yield Fault(("node",), "is required with sent_bits, to say where they went")
    if task.sent_bits < task.bits and (task.forwarded_bits or task.done_flop):
        later = "forwarded_bits" if task.forwarded_bits else "done_flop"
        yield Fault((later,), "must be 0 until the whole task is sent, but sent_bits is under bits")
    if task.compute_at == "fog" and task.node is None and task.compute_node is None:
        yield Fault(("compute_node",), "is required, since the task is in the fog and has no node")
    is_at_own_node = task.compute_at == "fog" and host_of(task) == task.node
    if is_at_own_node and task.forwarded_bits:
        yield Fault(("forwarded_bits",), "must be 0, since the task is computed at its own node")
    if task.done_flop and not (is_at_own_node or is_forwarded):
        yield Fault(("done_flop",), "must be 0 until the whole task is forwarded, but forwarded_bits is under bits")
