"""The recipe for a random snapshot. Its defaults are the first example of arXiv 1907.08759."""

from collections.abc import Iterator
from numbers import Real as Number
from typing import Annotated, Self, TypeVar

from pydantic import BeforeValidator, Field, Strict, model_validator

from fran_solver.schema.base import Fault, InputModel, refuse
from fran_solver.schema.fields import WHOLE, Capacity, Position, Positive, Seed, Watts
from fran_solver.schema.habits import ONE_ROW
from fran_solver.schema.limits import Shape
from fran_solver.schema.snapshot import (
    MAX_DEVICES,
    MAX_LINKS,
    MAX_NODES,
    MAX_PADDED_GAINS,
    DeviceAntennas,
    NodeAntennas,
)

_DEVICES, _NODES = 10, 4

Value = TypeVar("Value")
InTurn = Annotated[
    list[Value],
    Field(min_length=1, max_length=MAX_DEVICES, fail_fast=True),
    BeforeValidator(lambda value: [value] if isinstance(value, Number) else value),
]


class Scenario(InputModel):
    """A network to draw from the channel model of arXiv 1907.08759. The defaults are that paper's first example.

    The devices or nodes take a list's values in turn, starting again at its end. So one value applies to all.
    """

    seed: Seed = 0
    """The same scenario gives the same snapshot."""
    devices: Annotated[int, Strict(), Field(ge=0, le=MAX_DEVICES), WHOLE] | None = None
    """The number of devices: by default 10, or as many as device_positions_m has."""
    nodes: Annotated[int, Strict(), Field(ge=1, le=MAX_NODES), WHOLE] | None = None
    """The number of nodes: by default 4, or as many as node_positions_m has."""
    radius_m: Positive = 1000
    """The radius of the disc around [0, 0] in which random positions lie, in m."""
    device_positions_m: Annotated[list[Position], Field(max_length=MAX_DEVICES, fail_fast=True), ONE_ROW] | None = None
    """[x, y] or [x, y, z] of each device, in m. Random if left out."""
    node_positions_m: (
        Annotated[list[Position], Field(min_length=1, max_length=MAX_NODES, fail_fast=True), ONE_ROW] | None
    ) = None
    """[x, y] or [x, y, z] of each node, in m. Random if left out."""
    links_per_device: Annotated[int, Strict(), Field(ge=1, le=MAX_NODES), WHOLE] | None = None
    """Keep only this many of each device's links, the strongest. All are kept if left out."""
    device_antennas: InTurn[DeviceAntennas] = Field(default=[4])
    """The devices' numbers of antennas."""
    node_antennas: InTurn[NodeAntennas] = Field(default=[8])
    """The nodes' numbers of antennas."""
    task_bits: InTurn[Positive] = Field(default=[2e4] * 3 + [4e4] * 4 + [6e4] * 3)
    """The sizes of the tasks' inputs, in bit."""
    task_flop: InTurn[Positive] = Field(default=[2e8] * 3 + [6e8] * 4 + [8e8] * 3)
    """The work that the tasks need, in flop."""
    node_flop_per_s: InTurn[Capacity] = Field(default=[3e11, 4e11, 4e11, 5e11])
    """The nodes' compute capacities, in flop/s."""
    fronthaul_bit_per_s: InTurn[Capacity] = Field(default=[3e7, 3.5e7, 4e7, 5e7])
    """The capacities of the nodes' links to the cloud, in bit/s."""
    cloud_flop_per_s: Capacity = 2e12
    """The cloud's compute capacity, in flop/s. 0 for no cloud."""
    bandwidth_hz: Positive = 20e6
    """The width of the band, in Hz."""
    max_power_w: Watts = 1
    """Each device's power limit, in W."""
    noise_power_w: Watts = 1e-3
    """The noise at each antenna, in W. The model's gains are far above real ones, and this default matches them."""

    @property
    def device_count(self) -> int:
        return _count(self.devices, self.device_positions_m, _DEVICES)

    @property
    def node_count(self) -> int:
        return _count(self.nodes, self.node_positions_m, _NODES)

    @property
    def link_count(self) -> int:
        return self.device_count * min(self.links_per_device or MAX_NODES, self.node_count)

    @property
    def shape(self) -> Shape:
        rows, columns = self.node_antennas[: self.node_count], self.device_antennas[: self.device_count]
        return Shape(self.device_count, self.node_count, self.link_count, max(rows), max(columns, default=0))

    @property
    def most_gains(self) -> int:
        """The entries of all channel matrices, if each were as large as the largest."""
        return self.link_count * self.shape.node_antennas * self.shape.device_antennas

    def too_large(self, excess: str) -> Fault:
        """Points at what can still be made smaller."""
        if self.link_count > self.device_count:
            return Fault(("links_per_device",), f"the snapshot would {excess}; keep fewer links")
        return Fault(("devices",), f"the snapshot would {excess}; ask for fewer devices or antennas")

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        refuse(self._size_faults())
        return self

    def _size_faults(self) -> Iterator[Fault]:
        for kind, count, positions in (
            ("device", self.devices, self.device_positions_m),
            ("node", self.nodes, self.node_positions_m),
        ):
            if count is not None and positions is not None and len(positions) != count:
                yield Fault((f"{kind}_positions_m",), f"has {len(positions)} positions, but {kind}s is {count}")
        for size, most, name in ((self.link_count, MAX_LINKS, "links"), (self.most_gains, MAX_PADDED_GAINS, "gains")):
            if size > most:
                yield self.too_large(f"have {size:,} {name}, over the limit of {most:,}")
                break


def _count(given: int | None, positions: list[list[float]] | None, default: int) -> int:
    return given if given is not None else len(positions) if positions is not None else default
