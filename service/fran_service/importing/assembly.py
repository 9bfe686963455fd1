"""Puts arrays, tables and flags together, and traces each fault back to the one that it came from."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from fran_service.codecs.errors import describe
from fran_service.errors import ServiceError
from fran_service.importing.arrays import ArrayFile
from fran_service.importing.channels import ChannelFiles
from fran_service.importing.places import Places
from fran_service.importing.tables import Entry, TableFile, is_missing
from fran_solver import Snapshot
from fran_solver.schema.band import read_band
from fran_solver.schema.base import MAX_FAULTS
from fran_solver.schema.from_arrays import build_snapshot
from fran_solver.schema.habits import is_nan
from fran_solver.schema.layouts import Layout
from fran_solver.schema.positions import COORDINATES
from fran_solver.schema.radio import Radio
from fran_solver.schema.snapshot import Device, Node

# The fields that have a flag, by where they stand in a snapshot.
_FLAGS = {
    ("nodes", "compute_flop_per_s"): "--node-flop-per-s",
    ("nodes", "position_m"): "--node-positions",
    ("devices", "position_m"): "--device-positions",
    ("cloud", "compute_flop_per_s"): "--cloud-flop-per-s",
    ("cloud", "delay_s"): "--cloud-delay-s",
}
_MENTION = re.compile(r"(?:devices|nodes)\[([0-9]+)]")


@dataclass
class EntityInputs:
    """What is said of the devices, or of the nodes. A table's cell wins over the rest."""

    kind: str
    table_file: TableFile | None
    for_all: Mapping[str, float | str | None]
    positions: str | None
    table: list[Entry] | None = None  # once the rows have been read

    def __post_init__(self) -> None:
        for field, value in self.for_all.items():
            if is_nan(value):  # In a row, it would pass for an empty cell.
                raise ServiceError(f"{_flag_of(self.kind, field)}: must be a finite number, but is NaN")

    def read_rows(
        self, count: int, files: Sequence[ArrayFile], antennas: list[int] | None, notes: list[str]
    ) -> list[dict[str, Any]]:
        model, flag = Device if self.kind == "devices" else Node, _flag_of(self.kind, "position_m")
        self.table = self.table_file and self.table_file.entries(model, count, notes)
        given = [{}] * count if self.table is None else [entry.fields for entry in self.table]
        places = Places(flag, self.positions).read(files, count, notes) if self.positions else None
        if len(given) != count:
            return given
        return [
            {
                **self._defaults_for(own),
                "antennas": antennas[index] if antennas else None,
                "position_m": places[index] if places and own.keys().isdisjoint(COORDINATES) else None,
                **own,
            }
            for index, own in enumerate(given)
        ]

    def fault(self, index: int, field: str, detail: str) -> str:
        entry, flag = self.table[index] if self.table else None, _flag_of(self.kind, field)
        if detail.startswith("is required"):
            cause = (
                f"{entry.place}: {field} is missing" if entry and self._is_in_table(field) else f"{field} is missing"
            )
            flags = f"{flag} or {flag[:-1]}dbm" if flag.endswith("-w") else flag
            return f"{cause}; give {flags} for all, or a value for each in --{self.kind}"
        is_from_flag = self.for_all.get(field) is not None or (field == "position_m" and self.positions)
        if entry and (field in entry.fields or not is_from_flag):
            return f"{entry.place}, {field}: {_MENTION.sub(self._place_of, detail)}"
        return f"{flag}: {detail}" if is_from_flag else f"Each of the {self.kind}' {field} {detail}; check the axes"

    def _defaults_for(self, own: Mapping[str, Any]) -> dict[str, Any]:
        """A cell in W also wins over a flag in dBm."""
        quantities = {re.sub("_(w|dbm)$", "", field) for field in own}
        return {name: value for name, value in self.for_all.items() if re.sub("_(w|dbm)$", "", name) not in quantities}

    def _is_in_table(self, field: str) -> bool:
        return any(name.startswith(field.removesuffix("_w")) for entry in self.table or () for name in entry.fields)

    def _place_of(self, mention: re.Match[str]) -> str:
        return self.table[int(mention[1])].place if self.table and int(mention[1]) < len(self.table) else mention[0]


def assemble(
    channels: ChannelFiles,
    layout: Layout,
    devices: EntityInputs,
    nodes: EntityInputs,
    *,
    subbands: int | None,
    radio: Radio | None,
    links_per_device: int | None,
    pack: bool,
    **others: object,
) -> tuple[Snapshot, list[str]]:
    """With a note on each choice that was made for the caller."""
    files = channels.files
    notes: list[str] = []
    try:
        uplink, antennas = channels.read(layout, read_band(subbands, radio), notes)
        device_count, node_count = uplink.tensor.shape[:2]
        node_rows = nodes.read_rows(node_count, files, antennas.get("nodes"), notes)
        device_rows = devices.read_rows(device_count, files, antennas.get("devices"), notes)
        _drop_missing_restrictions(device_rows, {row.get("id") for row in node_rows})
        return build_snapshot(uplink, node_rows, device_rows, links_per_device, pack, **others), notes
    except ValidationError as failure:
        lines = _traced(failure, ", ".join(str(file.path) for file in files), {"devices": devices, "nodes": nodes})
        raise ServiceError(*list(dict.fromkeys(lines))[:MAX_FAULTS]) from None


def _drop_missing_restrictions(devices: list[dict[str, Any]], node_ids: set[object]) -> None:
    """NA is an empty cell, unless a node is so named."""
    for device in devices:
        names = device.get("allowed_nodes", ())
        if len(names) == 1 and is_missing(names[0]) and names[0] not in node_ids:
            del device["allowed_nodes"]


def _traced(failure: ValidationError, files: str, sides: Mapping[str, EntityInputs]) -> Iterator[str]:
    for error in failure.errors():
        detail = describe(error)
        match error["loc"]:
            case ("devices" | "nodes" as kind, int(index), str(field), *_):
                yield sides[kind].fault(index, field, detail)
            case ("devices" | "nodes" as kind, int(index)) if table := sides[kind].table:
                yield f"{table[index].place}: {detail}"
            case ("devices" | "nodes" as kind, *_) if file := sides[kind].table_file:
                yield f"{file.name} {detail}"
            case ("channels" | "packed_channels", *_) | ():
                yield f"{files}: {detail}"
            case path:
                yield f"{_flag_of(*map(str, path[:2]))}: {detail}"


def _flag_of(*path: str) -> str:
    return _FLAGS.get((path[0], path[-1]), "--" + path[-1].replace("_", "-"))
