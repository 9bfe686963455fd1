"""The devices or tasks of a decision or an evaluation, as a data frame's rows and as arrays."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from fran_solver.schema.decision import DeviceDecision, Grant, TaskDecision, Unserved
    from fran_solver.schema.evaluation import EvaluatedDevice, EvaluatedTask
    from fran_solver.schema.snapshot import Snapshot

# Each column, with what stands for null in an array. `fran solve --csv` has them in this order, so new ones go last.
COLUMNS: dict[str, str | float] = {
    **dict.fromkeys(("id", "compute_at", "node"), ""),
    **dict.fromkeys(("power_w", "sinr_db", "transmit_energy_j", "rate_bit_per_s"), math.nan),
    **dict.fromkeys(("fronthaul_bit_per_s", "compute_flop_per_s"), math.nan),
    **dict.fromkeys(("radio_s", "fronthaul_s", "delay_s", "compute_s", "total_s"), math.nan),
    "unserved": "",
    **dict.fromkeys(("first_subband", "subband_count", "tpmi", "mcs"), -1),
    "deadline_s": math.nan,
    "meets_deadline": False,
    **dict.fromkeys(("energy_j", "command_power_w", "target_snr_db", "effective_sinr_db"), math.nan),
    "repetitions": -1,
}
_STAGES = ("send", "forward", "compute")
_OF_GRANT = ("rate_bit_per_s", "first_subband", "subband_count", "tpmi", "mcs", "repetitions", "command_power_w")
# Likewise, where the snapshot lists tasks. A stage's column has the length of its turns.
TASK_COLUMNS: dict[str, str | float] = {
    **dict.fromkeys(("id", "device"), ""),
    "rank": -1,
    **dict.fromkeys(("node", "compute_at", "compute_node", "unserved"), ""),
    **dict.fromkeys(("age_s", *(f"{stage}_s" for stage in _STAGES), "latency_s", "deadline_s", "energy_j"), math.nan),
    "meets_deadline": False,
    **{name: COLUMNS[name] for name in _OF_GRANT},
}


class DeviceTables:
    if TYPE_CHECKING:
        devices: Sequence["DeviceDecision | EvaluatedDevice"]
        tasks: Sequence["TaskDecision | EvaluatedTask"] | None
        grants: Sequence["Grant"] | None
        unserved: Sequence["Unserved"]

    @property
    def served(self) -> "Sequence[DeviceDecision | EvaluatedDevice | TaskDecision | EvaluatedTask]":
        """The tasks if the snapshot lists any, and else the devices."""
        return self.tasks or self.devices

    def to_rows(self) -> list[dict[str, Any]]:
        """A flat row for each device, as pandas.DataFrame and csv.DictWriter take them. It has no beamformer.

        The unserved devices come last, with their reason in the column `unserved`. Where the snapshot lists tasks, each
        of those has a row in place of a device, and one that is sent has its device's grant there too.
        """
        rows = [dict(device) | dict(device.latency) for device in self.devices]
        grants = {grant.id: dict(grant) for grant in self.grants or ()}
        for task in self.tasks or ():
            times = {f"{s}_s": math.fsum(t.end_s - t.start_s for t in task.turns if t.stage == s) for s in _STAGES}
            rows.append((grants.get(task.device, {}) if times["send_s"] else {}) | dict(task) | times)
        rows += [{"id": each.id, "unserved": each.reason} for each in self.unserved]
        return [{name: row.get(name) for name in columns_of(self)} for row in rows]

    def to_arrays(self, snapshot: "Snapshot | None" = None) -> "dict[str, NDArray[Any]]":
        """An array for each column of to_rows, and `beamformer`, which is [device, antenna] and padded with zeros.

        Null is NaN, -1, False or empty text, by the array's type. Given the snapshot, the arrays have all its devices
        in its order, as its own to_arrays does, and `node_index` has each serving node's place in it.
        Where the snapshot lists tasks, the arrays are by task, and `beamformer` is left out.
        """
        import numpy as np

        rows = {row["id"]: row for row in self.to_rows()}
        beams = {device.id: np.asarray(device.beamformer) for device in self.devices}
        antennas = [len(beam) for beam in beams.values()]
        if snapshot is not None:
            rows, antennas = _in_order_of(snapshot, rows), [device.antennas for device in snapshot.devices]
        arrays = {
            name: np.array([null if row.get(name) is None else row[name] for row in rows.values()], type(null))
            for name, null in columns_of(self).items()
        }
        if self.tasks is None:
            arrays["beamformer"] = np.zeros((len(rows), max(antennas, default=0)), complex)
            for padded, name in zip(arrays["beamformer"], rows, strict=True):
                padded[: len(beams.get(name, ()))] = beams.get(name, ())
        if snapshot is not None:
            places: dict[str | None, int] = {node.id: place for place, node in enumerate(snapshot.nodes)}
            arrays["node_index"] = np.array([places.get(row.get("node"), -1) for row in rows.values()], int)
        return arrays


def columns_of(answer: DeviceTables) -> dict[str, str | float]:
    return COLUMNS if answer.tasks is None else TASK_COLUMNS


def _in_order_of(snapshot: "Snapshot", rows: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    kind, listed = ("device", snapshot.devices) if snapshot.tasks is None else ("task", snapshot.tasks)
    if strangers := rows.keys() - {each.id for each in listed}:
        raise ValueError(f"the snapshot has no {kind} {min(strangers)!r}; give the one that was solved")
    return {each.id: rows.get(each.id, {"id": each.id}) for each in listed}
