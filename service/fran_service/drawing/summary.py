"""What the table and the plot both say of a decision's deadlines, energy and unserved devices or tasks."""

import math

from fran_solver import Decision

_TURNED_AWAY = {
    "deadline": "would be late even alone",
    "overload": "gave way to others",
    "no_grant": "had no room on the radio",
}
_REASONS = _TURNED_AWAY | {
    "no_link": "heard well enough by no node",
    "no_capacity": "no node in reach can compute or forward",
    "restricted": "the restrictions allow no route",
    "no_fog_route": "this baseline finds no node to compute at",
    "no_cloud_route": "this baseline finds no way to the cloud",
}


def noun_of(decision: Decision) -> str:
    """What it serves or turns away."""
    return "device" if decision.tasks is None else "task"


def fate_of(reason: str) -> str:
    return "turned away" if reason in _TURNED_AWAY else "unserved"


def explained(reason: str) -> str:
    """A later release's reason has only its code."""
    return f"({reason}): {_REASONS[reason]}" if reason in _REASONS else f"({reason})"


def is_deadline_ratio(decision: Decision) -> bool:
    """Whether the objective is the largest latency over deadline, as it is with weights of 1/deadline."""
    ratios = [device.latency.total_s / device.deadline_s for device in decision.devices if device.deadline_s]
    ratios += [task.latency_s / task.deadline_s for task in decision.tasks or () if task.deadline_s]
    return 0 < len(ratios) == len(decision.served) and math.isclose(max(ratios), decision.objective_s)


def shows_energy(decision: Decision) -> bool:
    """Without deadlines, or figures for the devices' hardware, nobody has asked about energy."""
    if decision.tasks:
        return any(task.deadline_s for task in decision.tasks)
    return decision.weighted_energy_j is not None and any(
        device.deadline_s or not math.isclose(device.energy_j or 0, device.transmit_energy_j or 0)
        for device in decision.devices
    )


def value_and_bound(value: float, bound: float) -> tuple[str, str]:
    """With enough digits to tell them apart, since they read as a proof if they are alike."""
    digits = next((count for count in range(6, 18) if f"{value:.{count}g}" != f"{bound:.{count}g}"), 6)
    return f"{value:.{digits}g}", f"{bound:.{digits}g}"
