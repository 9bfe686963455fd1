"""Values that differ by many decades."""

from fractions import Fraction
from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from benchmarks import reference
from fran_solver.schema.values import ValueScale
from tests.solver.helpers import drop, solved, with_fields
from tests.solver.test_deadlines import ids, on_processors, upgrades


@given(st.lists(st.builds("{}e{}".format, st.integers(1, 9), st.integers(-9, 29)), min_size=1, max_size=6))
def test_scaled_values_rank_all_sets_alike_and_give_their_totals_back(texts):
    scale = ValueScale(values := [float(text) for text in texts])
    sets = [chosen for size in range(len(texts) + 1) for chosen in combinations(range(len(texts)), size)]
    totals = sorted(
        (sum(Fraction(texts[k]) for k in each), sum(scale.scaled(values[k]) for k in each)) for each in sets
    )
    for (true, scaled), (more, scaled_more) in pairwise(totals):
        assert scaled_more > scaled * (1 + 1e-12) if more > true else scaled_more == pytest.approx(scaled, rel=1e-12)
        assert scale.true_total(scaled_more) == pytest.approx(float(more), rel=1e-9)


@pytest.mark.parametrize("goal", ["deadlines", "energy"])
@pytest.mark.parametrize("values", [[1e18], [1e30, 3e30 / 10], [1e24, 1e12], [1e7]], ids=str)
def test_huge_values_come_first_and_lose_no_other_device(goal, values):
    tasks = [{"task_flop": 3e8, "value": value} for value in values] + [{"task_flop": 1e8}] * 9
    decision = solved(on_processors(*tasks, speeds=[1.01e9]), goal=goal)
    served = ids(decision["devices"])
    assert (served[: len(values)], len(served)) == (["d0", "d1"][: len(values)], 10 - 2 * len(values))
    assert decision["history"][-1]["served_value"] == pytest.approx(decision["served_value"], rel=1e-12)
    assert upgrades(decision)["node_compute", "n0"] == pytest.approx(0.1, rel=0.2)


def test_a_huge_value_serves_as_many_as_one_that_just_outweighs_the_others_and_proves_no_more():
    factory = reference.read("radio/factory_overload")
    modest, huge = (solved(with_fields(factory, {"value": value}), goal="deadlines") for value in (48, 1e18))
    assert ids(huge["devices"]) == ids(modest["devices"])
    assert [each["value_upper_bound"] > each["served_value"] for each in (modest, huge)] == [True, True]


def test_an_upgrade_that_would_admit_a_huge_value_is_worth_as_much():
    tasks = [{"task_flop": 1e8, "value": 1e18}] * 12 + [{"task_flop": 1e8}]
    decision = solved(on_processors(*tasks, speeds=[1.01e9]), goal="deadlines")
    assert upgrades(decision)["node_compute", "n0"] == pytest.approx(1e17, rel=0.2)


def test_values_that_no_sum_can_tell_apart_are_refused_but_only_where_they_count():
    snapshot = with_fields(drop(devices=3, deadline_s=1), {"value": 1e15 + 1}, {"value": 1e15})
    assert len(solved(snapshot)["devices"]) == 3
    with pytest.raises(ValidationError, match=r"snapshot.devices.2.value\s+is 1, which is lost in a sum"):
        solved(snapshot, goal="deadlines")
