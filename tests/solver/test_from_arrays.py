import itertools
import re

import numpy as np
import pytest
from pydantic import ValidationError

from fran_solver import Snapshot

AXES = ("device", "node", "node_antenna", "device_antenna")
# Every length differs, so a swapped axis shows.
GAINS = np.random.default_rng(0).normal(size=(5, 3, 4, 2, 2)) @ [1e-5, 1e-5j]
NODES = {"noise_power_dbm": -94, "compute_flop_per_s": 3e11, "fronthaul_bit_per_s": 3e7}
DEVICES = {"max_power_dbm": 23, "task_bits": 2e4, "task_flop": 2e8}


def built(channels=GAINS, **arguments):
    usual = {"bandwidth_hz": 2e7, "nodes": NODES, "devices": DEVICES, "axes": None if "preset" in arguments else AXES}
    return Snapshot.from_arrays(channels, **usual | arguments)


def arranged(order):
    """GAINS is dnrt: device, node, node antenna, device antenna."""
    return np.einsum(f"dnrt->{order}", GAINS)


def test_each_link_is_its_part_of_the_tensor():
    links = {(link.device, link.node): np.array(link.re) + 1j * np.array(link.im) for link in built().channels}
    assert len(links) == 15
    assert links["ue-4", "fog-2"].tolist() == GAINS[3, 1].tolist()


def test_every_order_of_axes_gives_the_same_snapshot():
    for order in itertools.permutations(range(4)):
        assert built(GAINS.transpose(order), axes=[AXES[axis] for axis in order]) == built()


SIONNA_UP, SIONNA_DOWN = arranged("nrdt")[..., None, None], arranged("dtnr")[..., None, None]
LAYOUTS = {
    "uplink": (GAINS, {"axes": "tx rx rx_antenna tx_antenna", "direction": "uplink"}),
    "downlink": (GAINS, {"axes": "[RX, tx, tx antenna, rx-antenna]", "direction": "downlink"}),
    "selected": (np.stack([0 * GAINS, GAINS]), {"axes": ("step", *AXES), "select": {"step": -1}}),
    "summed": (np.stack([GAINS / 2] * 2, -1), {"axes": (*AXES, "path"), "select": {"path": "sum"}}),
    "parts": (np.stack([GAINS.real, GAINS.imag], -1), {"axes": (*AXES, "re_im")}),
    "lists": (GAINS.tolist(), {}),
    "sionna up": (SIONNA_UP, {"preset": "sionna", "direction": "uplink"}),
    "sionna down": (SIONNA_DOWN * [0, 1], {"preset": "sionna", "direction": "downlink", "select": {"frequency": 1}}),
    "sionna pair": ((SIONNA_UP.real, SIONNA_UP.imag), {"preset": "sionna", "direction": "uplink"}),
    "deepmimo": (list(arranged("ndtr")[..., None] / 8), {"preset": "deepmimo", "subcarriers": 64}),
    "quadriga": (arranged("trdn")[:, :, None, None], {"preset": "quadriga"}),
}


@pytest.mark.parametrize(("channels", "arguments"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_gives_the_uplink_with_no_conjugate(channels, arguments):
    assert built(channels, **arguments) == built()


def test_axes_that_are_left_out_have_length_one():
    one_link = built(GAINS[:1, :1])
    assert built(GAINS[0, 0], axes=AXES[2:]) == built(GAINS[0, 0].T, preset="quadriga") == one_link
    assert built(arranged("ndtr")[0, ..., None], preset="deepmimo", subcarriers=1) == built(GAINS[:, :1])


def test_a_table_has_columns_or_rows():
    places, flop = np.arange(10.0).reshape(5, 2), np.arange(1, 6) * 1e8
    columns = {**DEVICES, "id": range(5), "task_flop": flop, "position_m": places, "allowed_nodes": ["fog-1"]}
    snapshot = built(devices=columns, cloud={"compute_flop_per_s": np.float32(2**40)})
    last = snapshot.devices[-1]
    assert (last.id, last.task_flop, last.position_m, last.allowed_nodes) == ("4", 5e8, [8, 9], ["fog-1"])
    assert built(devices=snapshot.devices, nodes=snapshot.nodes, cloud=snapshot.cloud) == snapshot


@pytest.mark.parametrize("blank", [None, np.nan])
def test_a_blank_cell_is_absent_so_a_weight_follows_its_deadline(blank):
    columns = {
        "deadline_s": np.array([0.5, 0.5, 0.25, blank, blank]),
        "weight": np.array([blank, 1, 3, blank, 2]),
        "local_joule_per_flop": [0, blank, 1e-10, blank, blank],
        "value": 2,
    }
    snapshot = built(devices=DEVICES | columns)
    for devices in (snapshot.devices, built(devices=snapshot.devices).devices):
        assert [device.weight for device in devices] == [None, 1, 3, None, 2]
        assert ["weight" in device.model_fields_set for device in devices] == [False, True, True, False, True]
        assert [device.local_joule_per_flop for device in devices] == [0, None, 1e-10, None, None]


def test_zeros_are_missing_links_or_padding():
    gains = GAINS.copy()
    gains[0, 1] = gains[:, 2, 3:] = 0
    snapshot = built(gains, nodes={**NODES, "antennas": [4, 4, 3]})
    assert [(link.node, len(link.re)) for link in snapshot.channels[:2]] == [("fog-1", 4), ("fog-3", 3)]


def test_only_the_strongest_links_are_kept():
    strongest = (abs(GAINS) ** 2).sum(axis=(2, 3)).argmax(axis=1)
    assert [link.node for link in built(links_per_device=1).channels] == [f"fog-{index + 1}" for index in strongest]


@pytest.mark.parametrize(
    ("channels", "arguments", "words"),
    [
        (GAINS, {"axes": None}, "name each axis of the shape (5, 3, 4, 2)"),
        (GAINS, {"axes": AXES, "preset": "sionna"}, "one of the two"),
        (GAINS, {"axes": AXES[:3]}, "has 4 axes, not the 3"),
        (GAINS, {"axes": "device node node_antenna node"}, "two axes are named 'node'"),
        (GAINS, {"axes": "devices node node_antenna device_antenna"}, "did you mean the axis device?"),
        (GAINS, {"axes": "tx rx rx_antenna tx_antenna"}, "uplink if the devices are tx"),
        (GAINS, {"select": {"time": 0}}, "'time' is not among the axes"),
        (GAINS, {"preset": "ns3"}, "must be one of sionna"),
        (GAINS, {"preset": "sionna"}, "has 4 axes, not the 6"),
        (GAINS, {"preset": "deepmimo"}, "ofdm.subcarriers"),
        (list(GAINS), {"preset": "quadriga"}, "takes one array"),
        (SIONNA_UP, {"preset": "sionna"}, "uplink if the devices are tx"),
        (SIONNA_UP * [1, 1], {"preset": "sionna", "direction": "uplink"}, "'frequency' has 2 entries"),
        (GAINS[None], {"axes": ("step", *AXES), "select": {"step": 1}}, "an index from 0 to 0"),
        (abs(GAINS), {}, "must be complex gains"),
        (GAINS.astype(str), {}, "must be an array of numbers"),
        ([GAINS[0], GAINS[1, :2]], {}, "differ in shape"),
        (GAINS * [[[[1]], [[np.nan]], [[1]]]], {}, "from device 0 to node 1"),
        (GAINS, {"devices": [DEVICES] * 3}, "has 3 rows, but the channels have 5 devices"),
        (GAINS, {"nodes": {**NODES, "id": ["a", "b"]}}, "has 2 values, but the channels have 3 nodes"),
        (GAINS, {"devices": {**DEVICES, "task_bits": [1, 1, np.nan, 1, 1]}}, "devices.2.task_bits"),
        (GAINS, {"nodes": {**NODES, "antennas": 2}}, "is 2, but the channels have 4"),
        (GAINS, {"devices": {**DEVICES, "allowed_nodes": ["fog-1"] * 4 + ["fog-2"]}}, "give a list for each of the 5"),
        (np.ma.masked_array(GAINS, GAINS.real > 0), {}, "has masked entries"),
        (list(arranged("ndtr")), {"preset": "deepmimo", "subcarriers": 1}, "has 4 axes, not the 5"),
        (GAINS, {"links_per_device": 0}, "at least 1"),
        (np.broadcast_to(1j, (10_001, 1, 1, 1)), {}, "10,001 devices, over the limit"),
        (np.broadcast_to(1j, (10_000, 1000, 256, 64)), {}, "entries, over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nothing_ambiguous_is_guessed(channels, arguments, words):
    with pytest.raises(ValidationError, match=re.escape(words)):
        built(channels, **arguments)
