"""A decision, for people to read."""

from rich import box
from rich.console import Console
from rich.table import Table

from fran_service.cli.text import printable
from fran_solver import Decision

_NAMES = ("device", "node", "runs in")
_FIGURES = ("power\nmW", "rate\nMbit/s", "radio\nms", "fronthaul\nms", "compute\nms", "total\nms")
# A table that is wider than the terminal wraps. Squeezing it would cut ids and digits off.
_UNLIMITED_WIDTH = 10_000


def print_decision(decision: Decision) -> None:
    console = Console(markup=False, emoji=False, highlight=False, width=_UNLIMITED_WIDTH)
    if decision.devices:
        console.print(_device_table(decision))
        console.print(f"\nWorst latency: {_ms(decision.max_latency_s)} ms")
        console.print(f"Lower bound:   {_ms(decision.lower_bound_s)} ms")
    else:
        console.print("No device is served.")
    console.print(f"Solved in {decision.solve_time_s * 1e3:.1f} ms ({decision.stop_reason})")
    for device in decision.unserved:
        console.print(f"Unserved: {printable(device.id)} ({device.reason})")
    for warning in decision.warnings:
        console.print(f"Warning: {printable(warning.message)}")


def _device_table(decision: Decision) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in _NAMES + _FIGURES:
        table.add_column(heading, justify="left" if heading in _NAMES else "right")
    for device in decision.devices:
        latency = device.latency
        table.add_row(
            printable(device.id),
            "-" if device.node is None else printable(device.node),
            device.compute_at,
            _figure(device.power_w * 1e3),
            _figure(device.rate_bit_per_s / 1e6),
            _ms(latency.radio_s),
            _ms(latency.fronthaul_s) if device.fronthaul_bit_per_s else "-",
            _ms(latency.compute_s),
            _ms(latency.total_s),
        )
    return table


def _ms(seconds: float) -> str:
    return _figure(seconds * 1e3)


def _figure(value: float) -> str:
    return f"{value:#.4g}".removesuffix(".")
