"""Snapshot.from_arrays keeps frequency, from carriers and from paths."""

import re
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError

from fran_solver.schema.packed import gains_of
from tests.solver.test_from_arrays import AXES, DEVICES, GAINS, NODES, built

RANDOM, BAND_HZ = np.random.default_rng(1), 2e7
# The letters are those of GAINS, dnrt, with p for the path and f for the frequency.
PATHS = RANDOM.normal(size=(5, 3, 4, 2, 7, 2)) @ [1e-5, 1e-5j]
DELAYS = RANDOM.uniform(0, 4e-7, (5, 3, 7))
PATHS[0, :, ..., 3:] = 0
ON_PATHS, ON_CARRIERS, ON_SUBBANDS = ({"axes": (*AXES, name)} for name in ("path", "frequency", "subband"))
SIONNA = {"preset": "sionna", "direction": "uplink"}


def at(fractions, delays=DELAYS[:, :, None, None]):
    """The response, dnrtf, at these parts of the bandwidth."""
    return (PATHS[..., None] * np.exp(-2j * np.pi * delays[..., None] * np.array(fractions) * BAND_HZ)).sum(axis=-2)


def padded(value):
    return np.where(PATHS.any(axis=(2, 3)), DELAYS, value)


def assert_holds(snapshot, expected):
    """expected is dnrtf."""
    links = np.einsum("dnrtf->dnfrt", expected).reshape(15, -1, 4, 2)
    np.testing.assert_allclose(gains_of(snapshot.packed_channels), links, rtol=1e-6, atol=1e-12)


CENTRED, ONE_SIDED = at([-3 / 8, -1 / 8, 1 / 8, 3 / 8]), at([1 / 8, 3 / 8, 5 / 8, 7 / 8])
CFR = np.einsum("dnrtf->nrdtf", at(np.arange(-8, 8) / 16))[..., None, :]
CIR, TAU = np.einsum("dnrtp->nrdtp", PATHS)[..., None], padded(-1).swapaxes(0, 1)
DEEPMIMO_PATHS = list(np.einsum("dnrtp->ndtrp", PATHS))
DEEPMIMO_CARRIERS = list(np.einsum("dnrtf->ndtrf", at(np.arange(16) / 16)) / 4)
COEFF, DELAY = np.einsum("dnrtp->trpdn", PATHS)[:, :, :, None], np.einsum("dnp->pdn", padded(0))[:, None]
FR = np.einsum("dnrtf->trfdn", at(np.arange(16) / 16))[:, :, :, None]
OWN_DELAYS = RANDOM.uniform(-1e-9, 4e-7, PATHS.shape)
SOURCES = {
    "subbands": (CENTRED, ON_SUBBANDS, CENTRED),
    "paths": (PATHS, {**ON_PATHS, "delays": DELAYS}, CENTRED),
    "paths, said to be summed": (PATHS, {**ON_PATHS, "delays": DELAYS, "select": {"path": "sum"}}, CENTRED),
    "delays that broadcast": (PATHS, {**ON_PATHS, "delays": DELAYS[:, :, None, None]}, CENTRED),
    "padded with NaN": (np.where(PATHS == 0, np.nan, PATHS), {**ON_PATHS, "delays": padded(np.nan)}, CENTRED),
    "a batch": (
        np.stack([0 * PATHS, PATHS]),
        {"axes": ("batch", *AXES, "path"), "delays": np.stack([0 * DELAYS, DELAYS]), "select": {"batch": 1}},
        CENTRED,
    ),
    "sionna cfr": (CFR, SIONNA, CENTRED),
    "sionna cir": (CIR, {**SIONNA, "delays": TAU}, CENTRED),
    "sionna cir in parts": ((CIR.real, CIR.imag), {**SIONNA, "delays": TAU}, CENTRED),
    "sionna cir over time": (CIR * [0, 1], {**SIONNA, "delays": TAU, "select": {"time": 1}}, CENTRED),
    "sionna cir, a delay for each antenna": (
        CIR,
        {**SIONNA, "delays": np.einsum("dnrtp->nrdtp", OWN_DELAYS)},
        at([-3 / 8, -1 / 8, 1 / 8, 3 / 8], OWN_DELAYS),
    ),
    "deepmimo carriers": (DEEPMIMO_CARRIERS, {"preset": "deepmimo", "subcarriers": 16}, ONE_SIDED),
    "deepmimo paths": (DEEPMIMO_PATHS, {"preset": "deepmimo", "delays": padded(np.nan).swapaxes(0, 1)}, ONE_SIDED),
    "deepmimo, more delays than paths": (
        DEEPMIMO_PATHS,
        {"preset": "deepmimo", "subcarriers": 512, "delays": list(np.tile(DELAYS, 2).swapaxes(0, 1))},
        ONE_SIDED,
    ),
    "quadriga fr": (FR, {"preset": "quadriga"}, ONE_SIDED),
    "quadriga coeff": (COEFF, {"preset": "quadriga", "delays": DELAY}, ONE_SIDED),
    "quadriga, a delay for each antenna": (
        COEFF,
        {"preset": "quadriga", "delays": np.einsum("dnrtp->trpdn", OWN_DELAYS)[:, :, :, None]},
        at([1 / 8, 3 / 8, 5 / 8, 7 / 8], OWN_DELAYS),
    ),
}


@pytest.mark.parametrize("count", [{"subbands": 4}, {"radio": {"subbands": 4}}], ids=["argument", "radio"])
@pytest.mark.parametrize(("channels", "arguments", "expected"), SOURCES.values(), ids=SOURCES)
def test_each_source_gives_the_response_at_each_subbands_middle(channels, arguments, expected, count):
    snapshot = built(channels, **arguments, **count)
    assert snapshot.radio.subbands == 4
    assert_holds(snapshot, expected)


@pytest.mark.parametrize(
    ("carriers", "kept"),
    [(48, range(2, 48, 4)), (9, [1, 4, 7]), (10, [1, 5, 8]), (5, range(5)), (5, [2]), (4, [2]), (1, [0])],
)
def test_a_subband_takes_the_carrier_nearest_its_middle(carriers, kept):
    snapshot = built(GAINS[..., None] * np.arange(1, carriers + 1), **ON_CARRIERS, subbands=len(kept))
    assert_holds(snapshot, GAINS[..., None] * (np.array(kept) + 1))


def test_an_axis_of_subbands_needs_no_count_and_joins_the_radios_other_fields():
    assert built(CENTRED, **ON_SUBBANDS).radio.model_dump(exclude_unset=True) == {"subbands": 4}
    radio = built(CENTRED, **ON_SUBBANDS, radio={"mcs_table": "qam64"}).radio
    assert radio.model_dump(exclude_unset=True) == {"subbands": 4, "mcs_table": "qam64"}
    assert built(CENTRED, **ON_SUBBANDS, radio=radio).radio == radio


@pytest.mark.parametrize(
    ("channels", "arguments"),
    [
        (GAINS, {}),
        (GAINS[..., None], ON_SUBBANDS),
        (GAINS[..., None] * [0, 1], {**ON_CARRIERS, "select": {"frequency": 1}}),
        (GAINS[..., None] * [0, 1], {**ON_SUBBANDS, "select": {"subband": 1}}),
    ],
)
def test_a_flat_array_is_one_matrix_for_all_of_a_radios_subbands(channels, arguments):
    snapshot = built(channels, **arguments, radio={"subbands": 12})
    assert snapshot.radio.subbands == 12
    assert_holds(snapshot, GAINS[..., None])
    assert built(channels, **arguments) == built()


@pytest.mark.parametrize(
    ("channels", "arguments"),
    [
        (PATHS, {**ON_PATHS, "delays": DELAYS}),
        (CIR, {**SIONNA, "select": {"path": "sum"}}),
        (CIR, {**SIONNA, "select": {"time": "sum"}}),
        (CIR * [0, 1], {**SIONNA, "delays": TAU, "select": {"time": "sum", "frequency": 1}}),
        (DEEPMIMO_PATHS, {"preset": "deepmimo", "subcarriers": 512, "select": {"path": "sum"}}),
        (DEEPMIMO_PATHS, {"preset": "deepmimo", "subcarriers": 1, "select": {"subcarrier": "sum"}}),
        (COEFF, {"preset": "quadriga", "select": {"path_or_carrier": "sum"}}),
        (COEFF, {"preset": "quadriga", "delays": DELAY}),
    ],
)
def test_without_subbands_paths_are_added_up(channels, arguments):
    snapshot = built(channels, **arguments, pack=True)
    assert snapshot.radio is None
    assert_holds(snapshot, PATHS.sum(axis=-1, keepdims=True))


def test_only_a_radio_or_a_request_packs_the_channels():
    assert built(devices={**DEVICES, "precoding": "nr_non_coherent"}).packed_channels is None
    assert built(radio={}).packed_channels == built(pack=True).packed_channels
    assert "channels" not in built(pack=True).model_dump()


def test_links_are_chosen_and_padding_is_cut_over_all_subbands():
    gains = CENTRED.copy()
    gains[0, 1] = gains[1, 1, ..., 1:] = gains[:, :, 3:] = 0
    packed = built(gains, **ON_SUBBANDS, nodes={**NODES, "antennas": 3}).packed_channels
    assert (packed.shape, packed.node_index[:4]) == ([14, 4, 3, 2], [0, 2, 0, 1])
    for channels, arguments in ((gains, ON_SUBBANDS), (PATHS, {**ON_PATHS, "delays": DELAYS, "subbands": 4})):
        strongest = (abs(channels) ** 2).sum(axis=(2, 3, 4)).argmax(axis=1)
        assert built(channels, **arguments, links_per_device=1).packed_channels.node_index == strongest.tolist()


def test_a_scene_with_no_paths_has_no_links():
    assert built(CIR[..., :0, :], **SIONNA, delays=TAU[..., :0], subbands=4).channels == []


def test_only_the_kept_carriers_count_towards_the_limit():
    snapshot = built(np.broadcast_to(GAINS[..., None], (*GAINS.shape, 10**8)), **ON_CARRIERS, subbands=2)
    assert_holds(snapshot, GAINS[..., None] * [1, 1])


def test_a_response_that_is_too_large_is_refused_before_it_is_worked_out():
    """It would take 4.5 GB."""
    paths, delays = np.broadcast_to(1e-6j, (400, 10, 64, 4, 1)), np.zeros((400, 10, 1))
    tracemalloc.start()
    try:
        with pytest.raises(ValidationError, match="keep fewer links, or use fewer subbands"):
            built(paths, **ON_PATHS, delays=delays, subbands=275)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


DEEPMIMO = {"preset": "deepmimo", "subcarriers": 512}


@pytest.mark.parametrize(
    ("channels", "arguments", "words"),
    [
        (CENTRED, ON_CARRIERS, "select one by its index, or give a number of subbands"),
        (CENTRED, {**ON_CARRIERS, "radio": {"mcs_table": "qam64"}}, "or give a number of subbands"),
        *(
            (CENTRED, {"axes": (*AXES, name), "select": {name: "sum"}}, f"{name!r} can't be added up")
            for name in ("frequency", "freq", "subcarriers", "carrier", "tone", "prb", "subband")
        ),
        (CFR, {**SIONNA, "select": {"frequency": "sum"}}, "'frequency' can't be added up"),
        (CFR * [[1], [1]], {**SIONNA, "select": {"time": "sum", "frequency": 0}}, "'time' can't be added up"),
        (
            FR * np.ones((2, 1, 1)),
            {"preset": "quadriga", "subbands": 4, "select": {"snapshot": "sum"}},
            "'snapshot' can",
        ),
        (DEEPMIMO_CARRIERS, {**DEEPMIMO, "select": {"subcarrier": "sum"}}, "give their delays, or select path=sum"),
        (DEEPMIMO_PATHS, {**DEEPMIMO, "select": {"subcarrier": 0}}, "holds paths, not subcarriers"),
        (DEEPMIMO_PATHS, {**DEEPMIMO, "subcarriers": 1, "subbands": 4}, "holds paths, not subcarriers"),
        (CIR, SIONNA, "to import paths, give their delays"),
        (CENTRED, {**ON_CARRIERS, "subbands": 5}, "asks for 5 subbands, but the axis 'frequency' has only 4"),
        (CENTRED, {**ON_SUBBANDS, "subbands": 2}, "asks for 2 subbands, but the axis 'subband' has 4"),
        (CENTRED, {**ON_SUBBANDS, "radio": {"subbands": 1}}, "but the axis 'subband' has 4"),
        (CENTRED, {**ON_CARRIERS, "subbands": 4, "radio": {"subbands": 2}}, "is 4, but the radio has 2"),
        (CENTRED, {**ON_CARRIERS, "subbands": 4, "select": {"frequency": 0}}, "with none of them selected"),
        (CENTRED, {**ON_CARRIERS, "subbands": 0}, "a whole number of at least 1"),
        (CENTRED, {**ON_CARRIERS, "subbands": 276}, "must be at most 275"),
        (GAINS[..., None] * np.ones(300), ON_SUBBANDS, "over the limit of 275 subbands"),
        (CENTRED, {"axes": (*AXES, "time"), "subbands": 4}, "named frequency, subcarrier or subband"),
        (CENTRED[..., None] * [1, 1], {"axes": (*AXES, "subband", "tone")}, "both 'subband' and 'tone'"),
        (GAINS, {"radio": {"mcs": 3}}, "radio.mcs"),
        (PATHS, {**ON_PATHS, "select": {"path": "sum"}, "subbands": 4}, "paths with their delays"),
        (PATHS, {"axes": (*AXES, "tap"), "delays": DELAYS}, "an axis of the channels that is named path"),
        (PATHS, {**ON_PATHS, "delays": DELAYS.T}, "it should be (5, 3, 4, 2, 7) or (5, 3, 7)"),
        (PATHS, {**ON_PATHS, "delays": DELAYS * 1e9}, "delays are in s"),
        (PATHS, {**ON_PATHS, "delays": DELAYS + 0j}, "must be real"),
        (
            PATHS + 1e-9,
            {**ON_PATHS, "delays": padded(-1)},
            "path 3 from device 0 to node 0, counting from 0, has a gain",
        ),
        (PATHS * np.nan, {**ON_PATHS, "delays": DELAYS, "subbands": 4}, "holds NaN or infinity"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nothing_about_frequency_is_guessed(channels, arguments, words):
    with pytest.raises(ValidationError, match=re.escape(words)):
        built(channels, **arguments)
