"""The recipe for a random snapshot. Its defaults are the first example of arXiv 1907.08759."""

from collections.abc import Iterator
from itertools import chain, cycle, islice
from numbers import Real as Number
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, Field, Strict, model_validator

from fran_solver.schema.base import Fault, InputModel, refuse
from fran_solver.schema.fields import (
    WHOLE,
    Capacity,
    Deadline,
    Efficiency,
    NotNegative,
    Position,
    Positive,
    Seed,
    Watts,
)
from fran_solver.schema.habits import ONE_NAME, ONE_ROW
from fran_solver.schema.radio import CODEBOOK_ANTENNAS, PAPER_RADIO, Precoding, Radio, changed_fields
from fran_solver.schema.sizes import Shape
from fran_solver.schema.snapshot import (
    MAX_DEVICES,
    MAX_LINKS,
    MAX_NODES,
    MAX_PADDED_GAINS,
    MAX_SIZES,
    DeviceAntennas,
    NodeAntennas,
)

_DEVICES, _NODES = 10, 4
# A device has these under the scenario's own names.
_OPTIONAL_DEVICE_FIELDS = (
    "deadline_s",
    "value",
    "return_delay_s",
    "amplifier_efficiency",
    "circuit_power_w",
    "local_flop_per_s",
    "local_joule_per_flop",
    "energy_weight",
    "precoding",
)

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
    deadline_s: InTurn[Deadline] | None = None
    """The tasks' deadlines, in s; by default none."""
    deadline_range_s: Annotated[list[Deadline], Field(min_length=2, max_length=2)] | None = None
    """[least, most], in s. In place of deadline_s: each deadline is drawn from this range, log-uniformly."""
    value: InTurn[Positive] | None = None
    """What serving each device in time is worth; by default 1."""
    return_delay_s: InTurn[NotNegative] | None = None
    """The times to get the results back, in s; by default 0."""
    amplifier_efficiency: InTurn[Efficiency] | None = None
    """The part of each amplifier's power that is radiated; by default 1."""
    circuit_power_w: InTurn[NotNegative] | None = None
    """What each device draws besides while it sends, in W; by default 0."""
    local_flop_per_s: InTurn[Capacity] | None = None
    """The devices' own processors, in flop/s; by default none."""
    local_joule_per_flop: InTurn[NotNegative] | None = None
    """What each device spends on computing its own task, in J/flop. The goal energy needs it with local_flop_per_s."""
    energy_weight: InTurn[NotNegative] | None = None
    """How dear each device's energy is; by default 1."""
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
    radio: Radio | None = None
    """The snapshot's radio. With one, the channels are packed."""
    precoding: Annotated[InTurn[Precoding], ONE_NAME] | None = None
    """The devices' codebooks; by default any."""
    delay_spread_s: Annotated[float, Strict(), Field(ge=0, le=1e-3)] = 1e-7
    """The RMS spread of an exponential power delay profile, in s. It makes subbands differ; 0 is a flat channel."""
    pack: Annotated[bool, Strict()] = False
    """Gives packed_channels in place of channels, even without a radio."""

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
        counts, radio = (self.device_count, self.node_count, self.link_count), self.radio or PAPER_RADIO
        is_paper_radio = not changed_fields(radio) and set((self.precoding or [])[: self.device_count]) <= {"any"}
        return Shape(*counts, max(rows), max(columns, default=0), radio.subbands, is_paper_radio)

    @property
    def optional_device_fields(self) -> dict[str, list[Any]]:
        """Those that are given, with the values that the devices take in turn."""
        return {name: values for name in _OPTIONAL_DEVICE_FIELDS if (values := getattr(self, name))}

    @property
    def is_packed(self) -> bool:
        return self.pack or self.radio is not None

    @property
    def drawn_subbands(self) -> int:
        """A flat channel has one matrix for all of them."""
        return self.radio.subbands if self.radio and self.delay_spread_s else 1

    @property
    def most_gains(self) -> int:
        """The entries of all channel matrices, if each were as large as the largest."""
        return self.shape._replace(subbands=self.drawn_subbands).gains

    def too_large(self, excess: str) -> Fault:
        """Points at what can still be made smaller."""
        subbands = ", or use fewer subbands" if self.shape.subbands > 1 else ""
        if self.link_count > self.device_count:
            return Fault(("links_per_device",), f"the snapshot would {excess}; keep fewer links{subbands}")
        return Fault(("devices",), f"the snapshot would {excess}; ask for fewer devices or antennas{subbands}")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        refuse(chain(self._size_faults(), islice(self._codebook_faults(), 1), self._deadline_faults()))
        return self

    def _size_faults(self) -> Iterator[Fault]:
        for kind, count, positions in (
            ("device", self.devices, self.device_positions_m),
            ("node", self.nodes, self.node_positions_m),
        ):
            if count is not None and positions is not None and len(positions) != count:
                yield Fault((f"{kind}_positions_m",), f"has {len(positions)} positions, but {kind}s is {count}")
        shape = self.shape
        for size, most, name in ((shape.links, MAX_LINKS, "links"), (shape.gains, MAX_PADDED_GAINS, "gains")):
            if size > most:
                yield self.too_large(f"have {size:,} {name}, over the limit of {most:,}")
                return
        if excess := shape.excess(MAX_SIZES):
            yield self.too_large(f"be too large, with {excess}")

    def _codebook_faults(self) -> Iterator[Fault]:
        turns = zip(range(self.device_count), cycle(enumerate(self.precoding or ())), cycle(self.device_antennas))
        for device, (index, precoding), antennas in turns:
            if precoding != "any" and antennas not in CODEBOOK_ANTENNAS:
                detail = f"{precoding} is for 1, 2 or 4 antennas, but device {device + 1} would have {antennas}"
                yield Fault(("precoding", index), detail)

    def _deadline_faults(self) -> Iterator[Fault]:
        if self.deadline_range_s is None:
            return
        least, most = self.deadline_range_s
        if self.deadline_s is not None:
            yield Fault(("deadline_range_s",), "give either deadline_s or deadline_range_s, not both")
        elif least > most:
            yield Fault(("deadline_range_s",), f"must be [least, most], but {least:g} is more than {most:g}")


def _count(given: int | None, positions: list[list[float]] | None, default: int) -> int:
    return given if given is not None else len(positions) if positions is not None else default
