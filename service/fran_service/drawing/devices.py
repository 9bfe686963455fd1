"""The panels with a bar for each device: its latency, its deadline and its energy."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fran_service.drawing.panels import ALARM, PARTS, LabelFormatter, caption_rows, draw_bars, finish, name_rows
from fran_solver.schema.decision import DeviceDecision, TaskDecision

# In deadlines. A longer bar is cut, or one very late device would flatten the rest.
_LONGEST_BAR = 3
_ENERGY = "#cc79a7"


def draw_latencies(axes: Axes, devices: list[DeviceDecision], format_label: LabelFormatter) -> None:
    _stack_parts(axes, devices, 1e-3, format_label)
    axes.set_xlabel("ms")
    axes.set_xlim(left=0)
    finish(axes, "Latency")


def draw_deadlines(axes: Axes, devices: list[DeviceDecision], format_label: LabelFormatter) -> None:
    """Each bar is in units of its own deadline, so that tasks of 5 ms and of 100 ms are equally readable."""
    deadlines_s = np.array([device.deadline_s for device in devices])
    ends = np.minimum(_stack_parts(axes, devices, deadlines_s, format_label), _LONGEST_BAR)
    late = [row for row, device in enumerate(devices) if not device.meets_deadline]
    axes.axvline(1, color="black", linewidth=1, label="deadline")
    if late:
        axes.plot(ends[late], late, ">", color=ALARM, markersize=5, label="late", clip_on=False)
    captions = [f"{each.latency.total_s * 1e3:.4g} of {(each.deadline_s or 0) * 1e3:.4g} ms" for each in devices]
    for caption, device in zip(caption_rows(axes, captions), devices, strict=False):
        caption.set_color("black" if device.meets_deadline else ALARM)
    axes.set(xlabel="of its deadline", xlim=(0, min(1.04 * max(1, ends.max()), _LONGEST_BAR)))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    finish(axes, "Deadlines")


def draw_energies(axes: Axes, served: list[DeviceDecision] | list[TaskDecision], format_label: LabelFormatter) -> None:
    spent_mj = np.array([(each.energy_j or 0) * 1e3 for each in served])
    draw_bars(axes, np.zeros(len(served)), spent_mj, _ENERGY, "")
    rows = ("tasks", "rank") if isinstance(served[0], TaskDecision) else ("devices", "node")
    name_rows(axes, [format_label(each.id) for each in served], *rows)
    caption_rows(axes, [f"{each:.3g}" for each in spent_mj])
    axes.set_xlabel("mJ")
    axes.set_xlim(left=0)
    finish(axes, "Energy")


def _stack_parts(axes: Axes, devices: list[DeviceDecision], unit_s: Any, format_label: LabelFormatter) -> Any:
    """Returns where the bars end. The unit is one for all, or one for each."""
    ends = np.zeros(len(devices))
    for part, color in PARTS.items():
        if (own := np.array([getattr(device.latency, f"{part}_s") for device in devices]) / unit_s).any():
            draw_bars(axes, ends, ends + own, color, part)
            ends = ends + own
    name_rows(axes, [_route_of(device, format_label) for device in devices], "devices")
    return ends


def _route_of(device: DeviceDecision, format_label: LabelFormatter) -> str:
    stops = [format_label(name) for name in (device.id, device.node) if name is not None]
    return " → ".join(stops + {"fog": [], "cloud": ["cloud"], "device": ["itself"]}[device.compute_at])
