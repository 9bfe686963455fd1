"""What the axes of a tensor of channels mean: as the caller names them, or as a simulator has them."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple, get_args

from fran_solver.schema.arguments import Array, check_count, fail
from fran_solver.schema.base import quote
from fran_solver.schema.fields import Direction, Pick, Preset, Values

PARTS, PATH = "re_im", "path"
BY_END = ("rx", "tx", "rx_antenna", "tx_antenna")
_ENDS = {"uplink": {"tx": "device", "rx": "node"}, "downlink": {"tx": "node", "rx": "device"}}
_SAMPLE = 1000


class Habit(NamedTuple):
    """How a simulator writes its channels."""

    axes: str  # of a frequency response
    path_axes: str  # of the paths' coefficients
    direction: Direction | None  # None if either end may transmit
    is_one_sided: bool  # Its own frequency response runs up from the carrier frequency, and is not centred on it.
    listed: str = ""  # what a list of such arrays runs over
    is_matlab: bool = False
    delays_of: Mapping[str, str] = {}  # its name for the delays, by a name that it gives only to paths


PRESETS = {
    "sionna": Habit(
        "rx rx_antenna tx tx_antenna time frequency",
        "rx rx_antenna tx tx_antenna path time",
        direction=None,
        is_one_sided=False,
        listed=PARTS,
        delays_of={"a": "tau"},
    ),
    "deepmimo": Habit(
        "rx rx_antenna tx_antenna subcarrier",
        "rx rx_antenna tx_antenna path",
        direction="downlink",
        is_one_sided=True,
        listed="tx",
    ),
    "quadriga": Habit(
        "rx_antenna tx_antenna path_or_carrier snapshot rx tx",
        "rx_antenna tx_antenna path snapshot rx tx",
        direction="downlink",
        is_one_sided=True,
        is_matlab=True,
        delays_of={"coeff": "delay"},
    ),
}


class Layout(NamedTuple):
    """What the caller says of a tensor: the arguments of Snapshot.from_arrays."""

    axes: str | Sequence[str] | None
    preset: Preset | None
    direction: Direction | None
    select: Mapping[str, Pick]
    subcarriers: int | None
    values: Values | None

    @property
    def habit(self) -> Habit | None:
        return PRESETS.get(str(self.preset))

    @property
    def picks(self) -> dict[str, Pick]:
        return dict(zip(axis_names(list(self.select)), self.select.values(), strict=True))


class Meaning(NamedTuple):
    names: list[str]  # of the axes, with device and node in place of tx and rx
    shape: tuple[int, ...]  # along those axes
    picks: dict[str, Pick]
    scale: float  # undoes the simulator's normalisation


def meaning_of(tensor: Array, layout: Layout, is_list: bool, has_delays: bool) -> Meaning:
    if (layout.axes is None) == (layout.preset is None):
        fail("axes", f"name each axis of the shape {tensor.shape}, or else give a preset: one of the two")
    if layout.axes is not None:
        names, picks = axis_names(layout.axes), layout.picks
    else:
        names, picks = _preset_axes(tensor, layout, is_list, has_delays)
    scale = _scale(layout, is_paths=layout.preset is not None and PATH in names)
    # MATLAB drops the last axes if their length is 1.
    if len(names) != tensor.ndim and not (layout.habit and layout.habit.is_matlab and 2 <= tensor.ndim < len(names)):
        detail = f"the shape {tensor.shape} has {tensor.ndim} axes, not the {len(names)} of {','.join(names)}"
        fail("preset", f"{detail}; name the axes instead") if layout.preset else fail("axes", detail)
    is_one_unscaled = layout.subcarriers == 1 and "subcarrier" in picks  # That is right for a path too.
    if layout.preset == "deepmimo" and PATH not in names and not is_one_unscaled and _is_padded(tensor):
        fail("channels", f"holds paths, not subcarriers, since some links end in zeros; {path_advice(layout)}")
    lengths = zip_longest(names, tensor.shape, fillvalue=1)
    axes = [axis for name, length in lengths for axis in _split(str(name), length)]
    return Meaning(_by_role([name for name, _ in axes], layout), tuple(length for _, length in axes), picks, scale)


def axis_names(axes: str | Sequence[str]) -> list[str]:
    if isinstance(axes, str):
        axes = _closed_up(axes).strip("[]() ").split("," if "," in axes else None)
    return [re.sub(r"[\s-]+", "_", _closed_up(str(name)).strip().lower()) for name in axes]


def count_axes(layout: Layout, is_listed: bool) -> int:
    """How many axes the layout gives an array, or each of a list of them. 0 if it doesn't say."""
    if layout.axes:
        return len(axis_names(layout.axes)) - is_listed
    return len(axis_names(layout.habit.axes)) if layout.habit else 0


def path_advice(layout: Layout) -> str:
    naming = "" if layout.preset else f"name their axis {PATH}, and "
    return f"to import paths, {naming}give their delays, or select {PATH}=sum for a flat channel"


def _closed_up(names: str) -> str:
    return re.sub(r"\s*([*=])\s*", r"\1", names)


def _split(name: str, length: int) -> list[tuple[str, int]]:
    """The axes that this one holds, with their lengths. In node*node_antenna=4, the last runs fastest."""
    if not re.fullmatch(r"\w+(=[1-9][0-9]{0,8})?(\*\w+(=[1-9][0-9]{0,8})?)*", name) and re.search("[*=]", name):
        fail("axes", f"{quote(name)} must be names with * between them, and lengths as in node*node_antenna=4")
    parts = [(inner, int(given or 0)) for inner, _, given in (part.partition("=") for part in name.split("*"))]
    known, unknown = math.prod(given or 1 for _, given in parts), sum(not given for _, given in parts)
    if unknown > 1:
        fail("axes", f"{quote(name)} needs the lengths of all its names but one, as in node*node_antenna=4")
    if length % known or (not unknown and length != known):
        fail("axes", f"{quote(name)} doesn't fit its axis, whose {length} entries can't be split so")
    return [(inner, given or length // known) for inner, given in parts]


def _preset_axes(tensor: Array, layout: Layout, is_list: bool, has_delays: bool) -> tuple[list[str], dict[str, Pick]]:
    if (habit := layout.habit) is None:
        fail("preset", f"must be one of {', '.join(PRESETS)}, but is {quote(layout.preset)}")
    if is_list and not habit.listed:
        fail("preset", f"{layout.preset} takes one array; for several, name the axes, beginning with theirs")
    for_paths, picks = dict(zip(axis_names(habit.axes), axis_names(habit.path_axes), strict=True)), layout.picks
    # Paths may also be added up under the name that their axis has in a frequency response, unless it looks like one.
    may_be_paths = {
        "sionna": has_delays or tensor.shape[-1:] == (1,),
        "deepmimo": layout.subcarriers == 1,
        "quadriga": True,
    }
    if may_be_paths[str(layout.preset)] and any(for_paths.get(name) == PATH and picks[name] == "sum" for name in picks):
        picks = {for_paths.get(name, name): pick for name, pick in picks.items()}
    names = for_paths.values() if has_delays or PATH in picks else for_paths.keys()
    first = _before_sionnas_axes(tensor, layout, is_list) if layout.preset == "sionna" else [habit.listed] * is_list
    return [*first, *names], picks


def _before_sionnas_axes(tensor: Array, layout: Layout, is_list: bool) -> list[str]:
    """Its ray tracer may give real and imaginary parts apart, and its other channel models give a batch."""
    own = count_axes(layout, is_list)
    is_pair = tensor.dtype.kind != "c" and layout.values is None and tensor.ndim >= own and len(tensor) == 2
    first = [PARTS] * (is_list or is_pair)
    if tensor.ndim - len(first) == own - 1:
        fail(
            "channels",
            f"the shape {tensor.shape} has no axis for time, so this looks like Sionna's paths.a, which lacks the "
            "carrier's phase; export paths.cir or paths.cfr instead, or if you only dropped an axis, name the axes",
        )
    return first + ["batch"] * (tensor.ndim - len(first) == own + 1)


def _scale(layout: Layout, is_paths: bool) -> float:
    if layout.preset == "deepmimo" and layout.subcarriers is None and not is_paths:
        fail(
            "subcarriers",
            "is required: DeepMIMO divides the power by its parameter ofdm.subcarriers, "
            f"which the array doesn't show, since it holds only the selected ones; {path_advice(layout)}",
        )
    if layout.subcarriers is not None and layout.preset not in (None, "deepmimo"):
        fail("subcarriers", f"doesn't apply to {layout.preset}, which doesn't divide the power; leave it out")
    check_count("subcarriers", layout.subcarriers)
    return 1 if is_paths else math.sqrt(layout.subcarriers or 1)


def _is_padded(tensor: Array) -> bool:
    """DeepMIMO's two domains have one shape. But only paths are padded with zeros, each link from its own place on."""
    # A sample, since a mapped file may be of any size.
    heard = tensor[..., :_SAMPLE, :1, :1, :_SAMPLE] != 0
    counts = heard.sum(axis=-1)
    return len(set(counts[counts > 0].tolist())) > 1 and bool((heard[..., :-1] >= heard[..., 1:]).all())


def _by_role(names: list[str], layout: Layout) -> list[str]:
    direction = layout.direction or (layout.habit.direction if layout.habit else None)
    if direction not in (None, *get_args(Direction)):
        fail("direction", f"must be uplink or downlink, but is {quote(direction)}")
    if set(names) & set(BY_END):
        if direction is None:
            fail("direction", "is required: uplink if the devices are tx, or downlink if the nodes are")
        names = [_ENDS[direction][name[:2]] + name[2:] if name in BY_END else name for name in names]
    for name in names:
        if names.count(name) > 1:
            fail("axes", f"two axes are named {quote(name)}")
    return names
