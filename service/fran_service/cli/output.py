"""Prints a decision as a table for people, or as CSV."""

import csv
import sys
from collections.abc import Iterator, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from fran_service.cli.console import printable
from fran_service.grants import Grant, grants_of
from fran_solver import Decision
from fran_solver.schema.decision import Bottleneck, Latency
from fran_solver.schema.radio import Radio

_NAMES = ("device", "node", "runs in")
_FIGURES = ("power\nmW", "SINR\ndB", "rate\nMbit/s", "radio\nms", "fronthaul\nms", "compute\nms")
# A table that is wider than the terminal wraps. Squeezing it would cut ids and digits off.
_UNLIMITED_WIDTH = 10_000
_MOST_DEVICES, _MOST_RESOURCES, _LEAST_ELASTICITY = 10, 3, 0.01
_CSV_FIGURES = (
    "power_w",
    "sinr_db",
    "transmit_energy_j",
    "rate_bit_per_s",
    "fronthaul_bit_per_s",
    "compute_flop_per_s",
)
_CSV_GRANT = ("first_subband", "subband_count", "tpmi", "mcs")
_WIDEST_BAND = 40
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def print_decision(decision: Decision, radio: Radio) -> None:
    console = Console(markup=False, emoji=False, highlight=False, width=_UNLIMITED_WIDTH)
    if decision.devices:
        console.print(_device_table(decision, has_delay=radio.access_delay_s > 0))
        if grants := grants_of(decision):
            console.print("", _grant_table(grants, radio.subbands))
        console.print(f"\nWorst latency: {_ms(decision.max_latency_s)} ms")
        if decision.objective_s == decision.max_latency_s:
            console.print(f"Lower bound:   {_ms(decision.lower_bound_s)} ms")
        else:  # With weights such as 1/deadline, it is no time at all.
            console.print(f"Objective:     {_figure(decision.objective_s)} (the largest weighted latency)")
            console.print(f"Lower bound:   {_figure(decision.lower_bound_s)}")
        if decision.bottleneck:
            console.print(*_bottleneck_lines(decision.bottleneck), sep="\n")
    else:
        console.print("No device is served.")
    console.print(f"Solved in {decision.solve_time_s * 1e3:.1f} ms ({decision.stop_reason})")
    for device in decision.unserved:
        console.print(f"Unserved: {printable(device.id)} ({device.reason})")
    for warning in decision.warnings:
        console.print(f"Warning: {printable(warning.message)}")


def _bottleneck_lines(bottleneck: Bottleneck) -> Iterator[str]:
    named, others = bottleneck.devices[:_MOST_DEVICES], len(bottleneck.devices) - _MOST_DEVICES
    yield f"Set by:        {', '.join(map(printable, named))}" + (f" and {others} more" if others > 0 else "")
    for resource in bottleneck.resources[:_MOST_RESOURCES]:
        if resource.elasticity >= _LEAST_ELASTICITY:
            where = "" if resource.node is None else f" at {printable(resource.node)}"
            yield f"  1 % more {resource.kind.replace('_', ' ')}{where} gains {resource.elasticity:.2f} %"


def _table(names: Sequence[str], figures: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in (*names, *figures):
        table.add_column(heading, justify="left" if heading in names else "right")
    return table


def _device_table(decision: Decision, has_delay: bool) -> Table:
    table = _table(_NAMES, [*_FIGURES, *(["delay\nms"] if has_delay else []), "total\nms"])
    for device in decision.devices:
        latency = device.latency
        table.add_row(
            printable(device.id),
            "-" if device.node is None else printable(device.node),
            device.compute_at,
            _figure(device.power_w * 1e3),
            "-" if device.sinr_db is None else f"{device.sinr_db:.1f}",
            _figure(device.rate_bit_per_s / 1e6),
            _ms(latency.radio_s),
            _ms(latency.fronthaul_s) if device.fronthaul_bit_per_s else "-",
            _ms(latency.compute_s),
            *([_ms(latency.delay_s)] if has_delay else []),
            _ms(latency.total_s),
        )
    return table


def _grant_table(grants: list[Grant], subbands: int) -> Table:
    table = _table(("node", "device", "band"), ("subbands", "MCS", "TPMI", "power\ndBm"))
    for grant in grants:
        indices = ("-" if index is None else str(index) for index in (grant.mcs, grant.tpmi))
        names = map(printable, (grant.node, grant.device))
        table.add_row(*names, _strip(grant, subbands), grant.subbands_text, *indices, grant.dbm_text)
    return table


def _strip(grant: Grant, subbands: int) -> str:
    """The band, with its run marked. In a wide band a character stands for several subbands, and any of them counts."""
    step = -(-subbands // _WIDEST_BAND)
    return "".join("#" if grant.first_subband - step < start < grant.end else "." for start in range(0, subbands, step))


def _ms(seconds: float) -> str:
    return _figure(seconds * 1e3)


def _figure(value: float) -> str:
    return f"{value:#.4g}".removesuffix(".")


def print_csv(decision: Decision) -> None:
    """A row for each device, with the unserved ones last."""
    columns = ["id", "compute_at", "node", *_CSV_FIGURES, *Latency.model_fields, "unserved", *_CSV_GRANT]
    print(",".join(columns))
    writer = csv.DictWriter(sys.stdout, columns, extrasaction="ignore", lineterminator="\n")
    for device in decision.devices:
        writer.writerow(
            {**dict(device), **dict(device.latency), "id": _csv_text(device.id), "node": _csv_text(device.node)}
        )
    writer.writerows({"id": _csv_text(device.id), "unserved": device.reason} for device in decision.unserved)
    for warning in decision.warnings:
        print(f"Warning: {printable(warning.message)}", file=sys.stderr)


def _csv_text(name: str | None) -> str:
    """An apostrophe keeps a spreadsheet from running it as a formula, wherever it takes a cell to begin."""
    parts = printable(name or "").split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
