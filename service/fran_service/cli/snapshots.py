"""The commands that make snapshots."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fran_service.cli.console import printable, read_file, report_errors
from fran_service.errors import ServiceError

if TYPE_CHECKING:
    from fran_solver.schema.radio import Radio

_CODEBOOKS = "The devices' codebook: any, nr_non_coherent, nr_partially_coherent or nr_fully_coherent."
_POSITIONS = "In m: an array in FILE or a file of its own, with a row or a column for each."

LinksPerDevice = Annotated[
    int | None, typer.Option(show_default="all", help="Keep only each device's strongest links.")
]
Pack = Annotated[bool, typer.Option("--pack", help="Write packed_channels. A snapshot with a radio always has them.")]
RadioFile = Annotated[str | None, typer.Option(metavar="FILE", help="A snapshot's radio, as a JSON object.")]


def _option(panel: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel)


def scenario(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="A scenario, as for POST /v1/scenarios; - is standard input."),
    ] = None,
    seed: Annotated[int | None, typer.Option(show_default="0", help="Which drop to draw.")] = None,
    devices: Annotated[int | None, typer.Option(show_default="10", help="The number of devices.")] = None,
    nodes: Annotated[int | None, typer.Option(show_default="4", help="The number of nodes.")] = None,
    device_antennas: Annotated[int | None, typer.Option(min=1, show_default="4", help="On each device.")] = None,
    node_antennas: Annotated[int | None, typer.Option(min=1, show_default="8", help="On each node.")] = None,
    deadline_s: Annotated[float | None, typer.Option(show_default="none", help="Each task's deadline.")] = None,
    deadline_range_s: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LEAST MOST", help="Draw the deadlines, log-uniformly.")
    ] = None,
    links_per_device: LinksPerDevice = None,
    radio: RadioFile = None,
    precoding: Annotated[str | None, typer.Option(metavar="NAME", help=_CODEBOOKS)] = None,
    pack: Pack = False,
) -> None:
    """Print a random snapshot from the channel model of arXiv 1907.08759. A flag wins over FILE."""
    from fran_service.codecs.requests import read_scenario, snapshot_from
    from fran_service.codecs.stored import write_as_given

    flags: dict[str, object] = {
        "seed": seed,
        "devices": devices,
        "nodes": nodes,
        "device_antennas": device_antennas,
        "node_antennas": node_antennas,
        "links_per_device": links_per_device,
        "precoding": precoding,
        "pack": pack or None,
    }
    with report_errors():
        flags["radio"] = _read_radio(radio)
        given = {name: value for name, value in flags.items() if value is not None}
        if deadline_s is not None or deadline_range_s:  # Either flag wins over both of FILE's fields.
            given |= {"deadline_s": deadline_s, "deadline_range_s": deadline_range_s and list(deadline_range_s)}
        snapshot = snapshot_from(read_scenario(b"{}" if file is None else read_file(file), overrides=given))
    print(write_as_given(snapshot).decode())


def import_arrays(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A .npy, .npz, .mat or HDF5 file. Several make a first axis."),
    ],
    bandwidth_hz: Annotated[float, typer.Option(help="The band that all devices share.")],
    cloud_flop_per_s: Annotated[float | None, typer.Option(help="Without it there is no cloud.")] = None,
    cloud_delay_s: Annotated[float | None, typer.Option(help="Added once to each task in the cloud.")] = None,
    links_per_device: LinksPerDevice = None,
    radio: RadioFile = None,
    pack: Pack = False,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="The tables' decimal mark, if they don't show it.")
    ] = None,
    variable: Annotated[
        str | None,
        _option(
            "Channels",
            "The array, by default the only complex one. a.b or a/b is inside a struct or a group, and Hre,Him are "
            "real and imaginary parts.",
            "NAME",
        ),
    ] = None,
    values: Annotated[
        Literal["amplitude", "power", "power_db"] | None,
        _option("Channels", "What a real array holds. Powers are for single antennas."),
    ] = None,
    axes: Annotated[
        str | None,
        _option(
            "Channels",
            "A name for each axis, with commas between: device, node, device_antenna, node_antenna; or tx, rx, "
            "tx_antenna, rx_antenna; re_im; subband; frequency, for --subbands; path, for --delays; or any other, "
            "for --select. node*node_antenna=4 splits an axis, with the last name running fastest.",
            "NAMES",
        ),
    ] = None,
    preset: Annotated[
        Literal["sionna", "deepmimo", "quadriga"] | None, _option("Channels", "A simulator's axes, in place of --axes.")
    ] = None,
    direction: Annotated[
        Literal["uplink", "downlink"] | None, _option("Channels", "uplink if the devices are tx, else downlink.")
    ] = None,
    select: Annotated[
        list[str] | None, _option("Channels", "For each other axis: an index from 0, or sum for paths.", "AXIS=INDEX")
    ] = None,
    subcarriers: Annotated[int | None, _option("Channels", "The number that DeepMIMO divided the power by.")] = None,
    subbands: Annotated[
        int | None, _option("Channels", "Keep this many, each with the carrier or the paths' response at its middle.")
    ] = None,
    delays: Annotated[
        str | None, _option("Channels", "The paths' delays, in s: an array in FILE, or a file of its own.", "NAME")
    ] = None,
    devices: Annotated[str | None, _option("Devices", "A CSV table, in the array's order.", "FILE")] = None,
    max_power_dbm: Annotated[float | None, _option("Devices", "For all that the table gives none.")] = None,
    max_power_w: Annotated[float | None, _option("Devices", "Likewise.")] = None,
    task_bits: Annotated[float | None, _option("Devices", "Likewise.")] = None,
    task_flop: Annotated[float | None, _option("Devices", "Likewise.")] = None,
    deadline_s: Annotated[float | None, _option("Devices", "Likewise. By default there is none.")] = None,
    precoding: Annotated[str | None, _option("Devices", _CODEBOOKS, "NAME")] = None,
    device_positions: Annotated[str | None, _option("Devices", _POSITIONS + " NAME[3] is one step.", "NAME")] = None,
    nodes: Annotated[str | None, _option("Nodes", "A CSV table, in the array's order.", "FILE")] = None,
    noise_power_dbm: Annotated[float | None, _option("Nodes", "For all that the table gives none.")] = None,
    noise_power_w: Annotated[float | None, _option("Nodes", "Likewise.")] = None,
    node_flop_per_s: Annotated[float | None, _option("Nodes", "Likewise.")] = None,
    fronthaul_bit_per_s: Annotated[float | None, _option("Nodes", "Likewise.")] = None,
    node_positions: Annotated[str | None, _option("Nodes", _POSITIONS, "NAME")] = None,
) -> None:
    """Print a snapshot made from a tensor of channel gains, and from tables or flags."""
    from fran_service.codecs.stored import write_as_given
    from fran_service.importing.arrays import ArrayFile
    from fran_service.importing.assembly import EntityInputs, assemble
    from fran_service.importing.channels import ChannelFiles
    from fran_service.importing.file_order import check_order
    from fran_service.importing.tables import TableFile
    from fran_solver.schema.layouts import Layout
    from fran_solver.schema.snapshot import shape_of

    def side(kind: str, table: str | None, positions: str | None, **for_all: float | str | None) -> EntityInputs:
        file = None if table is None else TableFile(table, read_file(table), decimal)
        return EntityInputs(kind, file, for_all, positions)

    tasks = {"task_bits": task_bits, "task_flop": task_flop, "deadline_s": deadline_s}
    powers = {"max_power_dbm": max_power_dbm, "max_power_w": max_power_w}
    noises = {"noise_power_dbm": noise_power_dbm, "noise_power_w": noise_power_w}
    capacities = {"compute_flop_per_s": node_flop_per_s, "fronthaul_bit_per_s": fronthaul_bit_per_s}
    cloud = {"compute_flop_per_s": cloud_flop_per_s, "delay_s": cloud_delay_s}
    with report_errors(), ExitStack() as opened:
        check_order(files)
        snapshot, notes = assemble(
            ChannelFiles([ArrayFile(file, opened) for file in files], variable, delays),
            Layout(axes, preset, direction, _picks(select or []), subcarriers, values),
            side("devices", devices, device_positions, **tasks, **powers, precoding=precoding),
            side("nodes", nodes, node_positions, **noises, **capacities),
            subbands=subbands,
            radio=_read_radio(radio),
            links_per_device=links_per_device,
            pack=pack,
            bandwidth_hz=bandwidth_hz,
            cloud=None if cloud_flop_per_s is None and cloud_delay_s is None else cloud,
        )
    print(write_as_given(snapshot).decode())
    # So that swapped axes are noticed.
    counts = (
        f"{kind}: {len(items)}, with up to {max((item.antennas for item in items), default=0)} antennas"
        for kind, items in (("Devices", snapshot.devices), ("Nodes", snapshot.nodes))
    )
    shape, packed = shape_of(snapshot), snapshot.packed_channels
    flat = ", all alike" if packed and packed.shape[1] == 1 else ""
    band = f" Subbands: {shape.subbands}{flat}." if shape.subbands > 1 else ""
    print(*counts, f"Links: {shape.links}.{band}", sep=". ", file=sys.stderr)
    for note in notes:
        print(printable(note), file=sys.stderr)


def _read_radio(file: str | None) -> "Radio | None":
    from fran_service.importing.radio_files import read_radio

    return None if file is None else read_radio(file, read_file(file))


def _picks(flags: list[str]) -> dict[str, Any]:
    """A value that is neither an index nor sum is refused later, with the axis's length."""
    picks: dict[str, Any] = {}
    for pick in ",".join(flags).split(",") if flags else ():
        name, is_pair, value = map(str.strip, pick.partition("="))
        if not is_pair or name in picks:
            raise ServiceError(f"--select: give each axis once, as in time=0 or path=sum, but one is {pick!r}")
        picks[name] = int(value) if value.removeprefix("-").isdecimal() and len(value) < 20 else value.lower()
    return picks
