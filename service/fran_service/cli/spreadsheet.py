"""A decision as CSV."""

import csv
import sys

from fran_service.cli.text import printable
from fran_solver import Decision
from fran_solver.schema.decision import Latency

_FIGURES = ("power_w", "sinr_db", "transmit_energy_j", "rate_bit_per_s", "fronthaul_bit_per_s", "compute_flop_per_s")
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def print_csv(decision: Decision) -> None:
    """A row for each device, with the unserved ones last."""
    columns = ["id", "compute_at", "node", *_FIGURES, *Latency.model_fields, "unserved"]
    print(",".join(columns))
    writer = csv.DictWriter(sys.stdout, columns, extrasaction="ignore", lineterminator="\n")
    for device in decision.devices:
        writer.writerow({**dict(device), **dict(device.latency), "id": _text(device.id), "node": _text(device.node)})
    writer.writerows({"id": _text(device.id), "unserved": device.reason} for device in decision.unserved)
    for warning in decision.warnings:
        print(f"Warning: {printable(warning.message)}", file=sys.stderr)


def _text(name: str | None) -> str:
    """An apostrophe keeps a spreadsheet from running it as a formula, wherever it takes a cell to begin."""
    parts = printable(name or "").split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in parts)
