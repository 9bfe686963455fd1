"""The loads, and the bars and labels that all panels use."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text
from matplotlib.ticker import PercentFormatter

from fran_service.escaping import escaped
from fran_solver import Decision, Snapshot

_OWN_FONT = "DejaVu Sans"
_LONGEST_LABEL = 28
MOST_NAMED = 120  # Past this count, names would only cover one another.
# Colours that stay apart for colour-blind readers.
PARTS = {"radio": "#56b4e9", "fronthaul": "#e69f00", "delay": "#999999", "compute": "#009e73"}
ALARM = "#d55e00"
_BELOW_TITLE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "ncols": 7,
    "fontsize": 8,
    "frameon": False,
    "borderpad": 0,
    "columnspacing": 1,
    "handletextpad": 0.3,
    "handlelength": 1.2,
}


class LabelFormatter:
    """Adds fonts for the scripts that Matplotlib's own lacks. What none has is escaped, so that ids stay distinct."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.families, self._drawable = [_OWN_FONT], _characters_of(_OWN_FONT)
        wanted = {ord(character) for text in ids for character in escaped(text)}
        # The others that come with Matplotlib are for formulas, or draw every character as a box.
        for family in sorted({font.name for font in fontManager.ttflist if "mpl-data" not in font.fname}):
            if (missing := wanted - self._drawable) and (found := missing & _characters_of(family)):
                self.families.append(family)
                self._drawable |= found

    def __call__(self, text: str) -> str:
        shown = escaped(text, self._drawable)
        half = _LONGEST_LABEL // 2
        return shown if len(shown) <= _LONGEST_LABEL else f"{shown[:half]}…{shown[1 - half :]}"


def _characters_of(family: str) -> set[int]:
    with suppress(OSError, RuntimeError, ValueError):  # The font may have been removed, or be a bitmap.
        return set(get_font(findfont(FontProperties(family=[family]), fallback_to_default=False)).get_charmap())
    return set()


class Load(NamedTuple):
    owner: str
    kind: str
    share: float
    use: str


def loads_of(decision: Decision, snapshot: Snapshot) -> list[Load]:
    """A good decision fills every resource that it uses, so each load also says how many tasks make it."""
    tasks, loads = Counter((device.node, device.compute_at) for device in decision.devices), []
    nodes = {node.id: node for node in snapshot.nodes}
    for used in decision.nodes:
        if capacity := nodes[used.id].compute_flop_per_s:
            loads.append(
                Load(used.id, "compute", used.compute_used_flop_per_s / capacity, count_of_tasks(tasks[used.id, "fog"]))
            )
        if capacity := nodes[used.id].fronthaul_bit_per_s:
            use = "its signal" if used.compression else count_of_tasks(tasks[used.id, "cloud"])
            loads.append(Load(used.id, "fronthaul", used.fronthaul_used_bit_per_s / capacity, use))
    if snapshot.cloud and (capacity := snapshot.cloud.compute_flop_per_s):
        shares = [device.compute_flop_per_s for device in decision.devices if device.compute_at == "cloud"]
        loads.append(Load("the cloud", "compute", sum(shares) / capacity, count_of_tasks(len(shares))))
    return loads


def draw_loads(axes: Axes, loads: list[Load], format_label: LabelFormatter) -> None:
    for kind in ("compute", "fronthaul"):
        shares = np.array([load.share * (load.kind == kind) for load in loads])
        draw_bars(axes, np.zeros(len(loads)), shares, PARTS[kind], kind)
    name_rows(axes, [f"{format_label(load.owner)}, {load.kind}: {load.use}" for load in loads], "resources")
    axes.set_xlim(0, 1)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    finish(axes, "Load")


def count_of_tasks(count: int) -> str:
    return "1 task" if count == 1 else f"{count} tasks"


def draw_bars(axes: Axes, starts: Any, ends: Any, color: str, label: str) -> None:
    """As one shape, since thousands of bars would take a minute."""
    half = 0.4 if len(starts) <= MOST_NAMED else 0.5
    edges = (np.arange(len(starts))[:, None] + [-half, -half, half, half]).ravel()
    widths = ((ends - starts)[:, None] * [0, 1, 1, 0]).ravel()
    axes.fill_betweenx(edges, starts.repeat(4), starts.repeat(4) + widths, color=color, linewidth=0, label=label)


def name_rows(axes: Axes, names: list[str], kind: str, order: str = "node") -> None:
    if len(names) <= MOST_NAMED:
        axes.set_yticks(range(len(names)), names, fontsize=8)
    else:
        axes.set(yticks=[], ylabel=f"{len(names):,} {kind}, by {order}")
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)


def caption_rows(axes: Axes, captions: list[str]) -> list[Text]:
    """To the right of the rows, where they have names."""
    if len(captions) > MOST_NAMED:
        return []
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(range(len(captions)), captions, fontsize=8)
    beside.tick_params(length=0)
    return beside.get_yticklabels()


def finish(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontweight="bold", pad=18)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**_BELOW_TITLE)
