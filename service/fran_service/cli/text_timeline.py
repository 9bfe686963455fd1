"""A timeline in characters. Each stands for an equal stretch of time, and is the key of the task that holds it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from string import ascii_letters

from fran_service.cli.console import printable
from fran_service.drawing.servers import Server, by_rank, due_of, servers_of, span_of
from fran_solver import Decision

WIDTH, _ROUNDING = 64, 1e-9
LEGEND = "Tasks appear by their keys. Among deadlines, * is several at once, and > is any later."


def keys_of(decision: Decision) -> dict[str, str]:
    """By task. The letters go by rank, and the tasks for which none is left share one sign."""
    return {task.id: ascii_letters[place : place + 1] or "#" for place, task in enumerate(by_rank(decision))}


def timeline_rows(decision: Decision) -> Iterator[tuple[str, str, str]]:
    """The owner, the kind and the strip of each server. The deadlines of a processor's tasks come under it."""
    keys, step_s = keys_of(decision), span_of(decision.tasks or []) / WIDTH
    for server in servers_of(decision):
        yield "cloud" if server.owner is None else printable(server.owner), server.kind, _turns(server, keys, step_s)
        if deadlines := _deadlines(server, keys, step_s):
            yield "", "  deadlines", deadlines


def _turns(server: Server, keys: dict[str, str], step_s: float) -> str:
    """Where turns share a character, it goes to the task that needs this server least."""
    cells, held_s = ["."] * WIDTH, defaultdict[str, float](float)
    for task, turn in server.turns:
        held_s[task.id] += turn.end_s - turn.start_s
    for task, turn in sorted(server.turns, key=lambda each: -held_s[each[0].id]):
        first = min(int(turn.start_s / step_s + _ROUNDING), WIDTH - 1)
        for cell in range(first, max(_cell_ending(turn.end_s, step_s), first) + 1):
            cells[min(cell, WIDTH - 1)] = keys[task.id]
    return "".join(cells)


def _deadlines(server: Server, keys: dict[str, str], step_s: float) -> str:
    cells = [" "] * (WIDTH + 1)
    for task in server.ending:
        if (due_s := due_of(task)) is not None:
            cell = _cell_ending(due_s, step_s)
            cells[cell] = ">" if cell == WIDTH else keys[task.id] if cells[cell] == " " else "*"
    return "".join(cells).rstrip()


def _cell_ending(time_s: float, step_s: float) -> int:
    """A time on the edge between two belongs to the first. All that are off the axis get the one after the last."""
    return max(math.ceil(min(time_s / step_s, WIDTH + 1) - _ROUNDING) - 1, 0)
