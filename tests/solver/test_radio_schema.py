"""The radio's fields and packed channels, as far as the schema goes."""

import base64
import copy
import json
import pickle
import subprocess
import sys
import textwrap
from functools import partial

import numpy as np
import pytest
from pydantic import ValidationError

from fran_solver import Options, Plan, Snapshot
from fran_solver.schema.limits import request_faults
from fran_solver.schema.packed import PackedChannels, gains_of, pack
from fran_solver.schema.plan import plan_faults
from fran_solver.schema.radio import Radio
from fran_solver.schema.snapshot import is_paper_radio, max_power_watts, noise_watts, shape_of
from tests.solver.helpers import lone_device

NODE = {"noise_power_w": 4e-13, "compute_flop_per_s": 3e11, "fronthaul_bit_per_s": 3e7}
DEVICE = {"max_power_w": 0.2, "task_bits": 2e4, "task_flop": 2e8}
DEVICE_ANTENNAS, NODE_ANTENNAS, LINKS = (2, 1), (4, 3), ((0, 0), (1, 1), (0, 1))
OTHER_RADIO = {
    "subbands": 3,
    "allocation": "contiguous",
    "uplink_share": 0.25,
    "snr_gap_db": 2.5,
    "max_bit_per_s_per_hz": 5,
    "mcs_table": "qam256",
    "receiver_distortion": 1e-3,
    "access_delay_s": 1e-3,
    "max_devices_per_subband": 2,
    "max_subbands_per_device": 2,
    "power_reduction": False,
}


def network(subbands=3):
    """All but the channels. Antenna counts differ, so packed channels have padding."""
    return {
        "bandwidth_hz": 2e7,
        "radio": {"subbands": subbands},
        "nodes": [{"id": f"n{k}", "antennas": count, **NODE} for k, count in enumerate(NODE_ANTENNAS)],
        "devices": [{"id": f"d{k}", "antennas": count, **DEVICE} for k, count in enumerate(DEVICE_ANTENNAS)],
    }


def gains(subbands=3):
    array = (np.random.default_rng(0).normal(size=(3, subbands, 4, 2, 2)) @ [1e-6, 1e-6j]).astype("<c8")
    for link, (device, node) in enumerate(LINKS):
        array[link, :, NODE_ANTENNAS[node] :] = array[link, ..., DEVICE_ANTENNAS[device] :] = 0
    return array


def packed(array=None, subbands=3, **changes):
    array = gains(subbands) if array is None else array
    device_index, node_index = map(list, zip(*LINKS, strict=True))
    layout = {"device_index": device_index, "node_index": node_index, "shape": list(array.shape)}
    fields = {**layout, "data": base64.b64encode(array.tobytes()).decode(), **changes}
    return {**network(subbands), "packed_channels": fields}


def listed(subbands=3):
    channels = []
    for (device, node), own in zip(LINKS, gains(subbands), strict=True):
        for subband, matrix in enumerate(own[:, : NODE_ANTENNAS[node], : DEVICE_ANTENNAS[device]]):
            parts = {"re": matrix.real.tolist(), "im": matrix.imag.tolist()}
            channels.append({"device": f"d{device}", "node": f"n{node}", "subband": subband, **parts})
    return {**network(subbands), "channels": channels}


def with_entry(place, value):
    array = gains()
    array[place] = value
    return packed(array)


def with_channel(index, **changes):
    snapshot = listed()
    snapshot["channels"][index] |= changes
    return snapshot


def flat(devices, nodes, links, node_antennas, device_antennas, subbands):
    """With data that can't be decoded."""
    return {
        "bandwidth_hz": 2e7,
        "radio": {"subbands": subbands},
        "nodes": [{"id": k, "antennas": node_antennas, **NODE} for k in range(nodes)],
        "devices": [{"id": k, "antennas": device_antennas, **DEVICE} for k in range(devices)],
        "packed_channels": {
            "device_index": [link // nodes for link in range(links)],
            "node_index": [link % nodes for link in range(links)],
            "shape": [links, 1, node_antennas, device_antennas],
            "data": "?",
        },
    }


def first_fault(snapshot):
    with pytest.raises(ValidationError) as failure:
        Snapshot.model_validate(snapshot)
    error = failure.value.errors()[0]
    return "/".join(map(str, error["loc"])), error["msg"]


DATA, TEXT = "packed_channels/data", packed()["packed_channels"]["data"]
THREE_ANTENNAS = {"id": "d", "antennas": 3, "precoding": "nr_non_coherent", **DEVICE}
# The snapshot, where its first fault is, and words of the cause.
BAD_SNAPSHOTS = [
    (network(), "channels", "is required, unless packed_channels is given"),
    ({**listed(), **packed()}, "packed_channels", "not both"),
    ({**packed(), "channels": []}, "packed_channels", "not both"),
    ({**network(), "devices": [THREE_ANTENNAS], "channels": []}, "devices/0/precoding", "1, 2 or 4 antennas"),
    ({**listed(), "channels": listed()["channels"][:-1]}, "channels/6/subband", "'d0' to 'n1' lacks subband 2"),
    ({**listed(), "channels": listed()["channels"][1:]}, "channels/0/subband", "lacks subband 0"),
    ({**listed(), "radio": None}, "channels/1/subband", "less than radio.subbands, which is 1"),
    (with_channel(2, subband=3), "channels/2/subband", "less than radio.subbands, which is 3"),
    (with_channel(2, subband=-1), "channels/2/subband", "greater than or equal to 0"),
    (with_channel(2, subband=1), "channels/2/subband", "listed twice for subband 1: channels[1]"),
    (with_channel(2, subband=None), "channels/2", "both with and without a subband: channels[0]"),
    (with_channel(3, subband=None), "channels/4/subband", "both with and without a subband: channels[3]"),
    (packed(gains(2)), "packed_channels/shape/1", "is 2, but must be 3 or 1"),
    ({**packed(), "radio": None}, "packed_channels/shape/1", "must be 1, since radio.subbands is 1"),
    (packed(gains().swapaxes(2, 3)), "packed_channels/shape/2", "node 'n0' has 4 antennas"),
    (packed(gains()[..., :1]), "packed_channels/shape/3", "device 'd0' has 2 antennas"),
    (packed(gains()[:2]), "packed_channels/shape/0", "is 2 links, but device_index and node_index list 3"),
    (packed(shape=[3, 4, 2]), "packed_channels/shape", "at least 4"),
    (packed(shape=[3, 0, 4, 2], data=""), "packed_channels/shape/1", "must be at least 1"),
    (packed(shape=[3, 1, 4, 2]), DATA, "holds 576 bytes, but the shape 3 × 1 × 4 × 2 needs 192"),
    (packed(gains().astype(complex)), DATA, "it looks like 64-bit floats"),
    (packed(gains().real), DATA, "both a real and an imaginary part"),
    (packed(data=TEXT.encode()), DATA, "it looks like base64 still"),
    (packed(node_index=[0, 1]), "packed_channels/node_index", "has 2 entries"),
    (packed(device_index=[0, 2, 0]), "packed_channels/device_index/1", "number of devices, 2, but is 2"),
    (packed(node_index=[0, 1, 2]), "packed_channels/node_index/2", "places count from 0"),
    (packed(node_index=[0, -1, 1]), "packed_channels/node_index/1", "greater than or equal to 0"),
    (packed(node_index=[0, 1, 0]), "packed_channels/device_index/2", "listed twice: entry 0"),
    (with_entry((1, 2, 3, 0), 1e-9), DATA, "entry [1, 2, 3, 0], of the link from 'd1' to 'n1', must be 0"),
    (with_entry((1, 0, 0, 1), 1e-9j), DATA, "entry [1, 0, 0, 1], of the link from 'd1' to 'n1', must be 0"),
    (with_entry((2, 1, 0, 1), np.nan), DATA, "entry [2, 1, 0, 1], of the link from 'd0' to 'n1', is NaN or infinite"),
    (with_entry((0, 2, 1, 0), complex(0, -np.inf)), DATA, "entry [0, 2, 1, 0]"),
    (with_entry((2, 2, 0, 0), 1e5), DATA, "from 'd0' to 'n1' is 217 dB, over the limit of 200 dB"),
    (with_entry((2, 2, 0, 0), 3e38), DATA, "over the limit of 200 dB"),
    (packed(data=TEXT[:9] + "é" + TEXT[10:]), DATA, "character 9 is 'é'"),
    (packed(data=f"data:application/octet-stream;base64,{TEXT}"), DATA, "leave out all up to the comma"),
    (packed(data=str(TEXT.encode())), DATA, "use .decode()"),
    (packed(data=f"AA=={TEXT}"), DATA, "'=' before its end"),
    (packed(data=TEXT[:-3]), DATA, "cut short"),
    (packed(data=TEXT[:-4]), DATA, "holds 573 bytes"),
    (packed(data=[0.0, 1.0]), DATA, "must be one text in base64"),
    (packed(data=None), DATA, "required"),
]


@pytest.mark.parametrize(("snapshot", "place", "words"), BAD_SNAPSHOTS, ids=[words for *_, words in BAD_SNAPSHOTS])
def test_a_bad_snapshot_is_refused_with_the_place_and_the_cause(snapshot, place, words):
    found, message = first_fault(snapshot)
    assert (found, words in message) == (place, True), message


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("subbands", 0),
        ("subbands", 276),
        ("subbands", 1.5),
        ("allocation", "any"),
        ("uplink_share", 0),
        ("uplink_share", 25),
        ("snr_gap_db", -1),
        ("snr_gap_db", float("nan")),
        ("max_bit_per_s_per_hz", 0),
        ("mcs_table", "qam1024"),
        ("receiver_distortion", 2),
        ("access_delay_s", -1e-3),
    ],
)
def test_a_radio_out_of_range_is_refused(name, value):
    assert first_fault({**packed(), "radio": {"subbands": 3, name: value}})[0] == f"radio/{name}"


def test_base64_is_read_in_its_usual_forms():
    data = bytes(range(256))
    text, layout = base64.b64encode(data).decode(), {"device_index": 0, "node_index": 0, "shape": [1, 2, 4, 4]}
    assert set(text) >= set("+/=")
    forms = [data, bytearray(data), text, text.rstrip("="), base64.urlsafe_b64encode(data).decode()]
    forms += [base64.encodebytes(data).decode(), "\r\n".join(textwrap.wrap(text, 64)), f" {text}\n"]
    read = [PackedChannels(**layout, data=form) for form in forms]
    assert {(each.data, each.model_dump()["data"]) for each in read} == {(data, text)}


def test_packed_channels_read_as_the_same_list_of_links():
    snapshot = Snapshot.model_validate(packed())
    assert snapshot.channels == Snapshot.model_validate(listed()).channels
    assert snapshot.channels is snapshot.channels
    assert [link.subband for link in Snapshot.model_validate(packed(gains(1))).channels] == [None] * 3
    assert shape_of(snapshot) == shape_of(Snapshot.model_validate(listed())) == (2, 2, 3, 4, 2, 3, False, 0)


@pytest.mark.parametrize("given", [packed(), listed(), lone_device()], ids=["packed", "listed", "the paper's"])
def test_a_snapshot_stays_in_its_form_even_once_its_links_are_read(given):
    snapshot = Snapshot.model_validate(given)
    assert snapshot.channels
    copies = [
        Snapshot(**json.loads(json.dumps(snapshot.model_dump()))),
        Snapshot.model_validate_json(snapshot.model_dump_json()),
        Snapshot(**dict(snapshot)),
        snapshot.model_copy(update={"bandwidth_hz": 2e7}),
        copy.deepcopy(snapshot),
        pickle.loads(pickle.dumps(snapshot)),
    ]
    assert [each.model_dump() for each in copies] == [snapshot.model_dump()] * len(copies)
    assert snapshot.model_dump(exclude_unset=True) == given
    assert snapshot.model_dump().keys() - {"cloud", "radio"} == given.keys() - {"cloud", "radio"}


EDITS = {
    "pop": lambda links: links.pop(),
    "del": lambda links: links.__delitem__(0),
    "append": lambda links: links.append(links[0]),
    "replace": lambda links: links.__setitem__(0, links[1]),
    "row": lambda links: links[0].re.__setitem__(0, links[0].im[0]),
    "entry": lambda links: links[0].im[0].__setitem__(0, 0.0),
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_to_packed_channels_raises_and_one_to_a_copy_of_them_is_kept(name):
    snapshot = Snapshot.model_validate(packed())
    with pytest.raises(TypeError, match="can't be changed in place"):
        EDITS[name](snapshot.channels)
    EDITS[name](links := copy.deepcopy(snapshot.channels))
    changed = snapshot.model_copy(update={"channels": links})
    assert (changed.packed_channels, changed.channels != snapshot.channels) == (None, True)


@pytest.mark.parametrize("copied", [Snapshot.model_copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_the_devices_and_nodes_of_packed_channels_keep_their_places(copied):
    snapshot = copied(Snapshot.model_validate(packed()))
    for ends in (snapshot.devices, snapshot.nodes):
        for move in (ends.reverse, ends.pop, partial(ends.__setitem__, 0, ends[1])):
            with pytest.raises(TypeError, match="by their places"):
                move()
    snapshot.devices[0] = snapshot.devices[0].model_copy(update={"weight": 2})
    (unpacked := snapshot.model_copy(update={"channels": snapshot.channels})).devices.reverse()
    assert [[device.weight for device in each.devices] for each in (snapshot, unpacked)] == [[2, None], [None, 2]]


def test_a_subclass_reads_packed_channels_too():
    assert type("Mine", (Snapshot,), {})(**packed()).channels == Snapshot(**listed()).channels


def test_an_update_in_a_copy_counts_or_is_refused():
    snapshot = Snapshot.model_validate(lone_device())
    weaker = snapshot.devices[0].model_copy(update={"max_power_dbm": 0})
    assert max_power_watts(weaker) == pytest.approx(1e-3)
    assert max_power_watts(weaker.model_copy(update={"max_power_w": 2})) == 2
    assert noise_watts(snapshot.nodes[0].model_copy(update={"noise_power_dbm": -90})) == pytest.approx(1e-12)
    with pytest.raises(ValidationError, match="the nearest known field is 'deadline_s'"):
        weaker.model_copy(update={"deadline": 0.1})
    with pytest.raises(ValidationError, match="not both"):
        weaker.model_copy(update={"max_power_w": 1, "max_power_dbm": 0})


def test_new_channels_in_a_copy_replace_those_of_the_other_form():
    snapshot = Snapshot.model_validate(packed())
    fewer = snapshot.model_copy(update={"channels": snapshot.channels[:3]})
    assert Snapshot(**fewer.model_dump()).channels == snapshot.channels[:3]
    assert fewer.model_copy(update={"packed_channels": snapshot.packed_channels}).model_dump() == snapshot.model_dump()


def test_packed_links_follow_their_ids_into_a_copy():
    snapshot = Snapshot.model_validate(packed())
    turned = snapshot.model_copy(update={"devices": snapshot.devices[::-1], "nodes": snapshot.nodes[::-1]})
    assert (turned.packed_channels.device_index, Snapshot(**dict(turned)).channels) == ([1, 0, 1], snapshot.channels)
    for kept in (snapshot.devices[1:], []):
        fewer = Snapshot(**snapshot.model_copy(update={"devices": kept}).model_dump())
        assert fewer.channels == [link for link in snapshot.channels if kept and link.device == "d1"]


def test_pack_takes_any_complex_array_and_no_links():
    assert np.array_equal(gains_of(pack(np.array([0, 1, 0]), (0, 1, 1), np.asfortranarray(gains(), complex))), gains())
    empty = Snapshot(**network(), packed_channels=pack([], [], np.zeros((0, 3, 0, 0))))
    assert Snapshot(**empty.model_dump()).channels == []


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ((100, 10, 1000, 16, 4, 275), "17,600,000 subbands × links"),
        ((2, 10, 2, 256, 1, 275), "bytes that the solver needs"),
        ((1000, 100, 100_000, 16, 1, 2), "bytes that the solver needs"),
    ],
)
def test_flat_channels_count_for_each_subband_and_are_refused_before_decoding(sizes, words):
    place, message = first_fault(flat(*sizes))
    assert (place, words in message) == ("packed_channels/shape", True), message


def test_the_limits_hold_for_listed_channels_and_admit_100_devices_on_275_subbands():
    assert first_fault({**flat(2, 10, 0, 256, 1, 275), "packed_channels": None, "channels": []})[0] == "channels"
    assert first_fault(flat(100, 10, 1000, 8, 4, 275))[0] == DATA


def test_the_papers_radio_is_not_held_to_the_limit_on_other_radios():
    snapshot = {**flat(1, 1000, 0, 256, 1, 1), "packed_channels": None, "channels": []}
    assert is_paper_radio(Snapshot.model_validate(snapshot))
    assert "bytes that the solver needs" in first_fault({**snapshot, "radio": {"snr_gap_db": 1}})[1]


@pytest.mark.parametrize(
    "options",
    [{"scheme": "cooperative"}, {"algorithm": "inexact_mm"}, {"scheme": "cooperative", "algorithm": "inexact_mm"}],
)
def test_methods_for_the_papers_radio_name_each_field_that_they_refuse(options):
    def refused(snapshot):
        return [fault.path[1:] for fault in request_faults(Snapshot.model_validate(snapshot), Options(**options))]

    plain = packed(subbands=1)
    assert refused({**plain, "radio": Radio().model_dump()}) == []
    assert refused({**plain, "radio": OTHER_RADIO}) == [
        ("radio", name) for name in Radio.model_fields if name != "handover_s"
    ]
    plain["devices"][1]["precoding"] = "nr_fully_coherent"
    assert refused(plain) == [("devices", 1, "precoding")]
    assert list(request_faults(Snapshot.model_validate({**plain, "radio": OTHER_RADIO}), Options())) == []


@pytest.mark.parametrize(
    ("table", "fields", "refused"),
    [
        ("qam64", {"first_subband": 2, "mcs": 28}, None),
        ("qam256", {"first_subband": 1, "subband_count": 2, "mcs": 27}, None),
        ("qam256", {"mcs": 28}, "mcs"),
        (None, {"mcs": 0}, "mcs"),
        (None, {"tpmi": 0}, "tpmi"),
        (None, {"first_subband": 3}, "first_subband"),
        (None, {"subband_count": 4}, "subband_count"),
        (None, {"first_subband": 2, "subband_count": 2}, "subband_count"),
    ],
)
def test_a_plan_must_fit_the_band_the_table_and_the_codebook(table, fields, refused):
    snapshot = Snapshot.model_validate({**packed(), "radio": {"subbands": 3, "mcs_table": table}})
    device = {"id": "d1", "compute_at": "fog", "node": "n1", "beamformer": {"re": [0.4], "im": [0]}, **fields}
    paths = [fault.path for fault in plan_faults(snapshot, Plan(scheme="non_cooperative", devices=[device]))]
    assert paths == ([("decision", "devices", 0, refused)] if refused else [])


def test_listed_channels_are_checked_without_numpy():
    script = "import sys, fran_solver as f; f.Snapshot.model_validate_json(input()); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], input=json.dumps(listed()), text=True) == "False\n"
