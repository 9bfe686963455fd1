"""Using the web page: by mouse, by touch and by keyboard, and while jobs and the service come and go."""

import json
import math
import re
import uuid

import pytest
from playwright.sync_api import expect

from tests.service.bodies import example, example_5g, long_job, submit
from tests.service.pages import DESKTOP, PHONE, assert_readable, boxes_of, choose_file, downloaded, in_ms, solve
from tests.service.processes import eventually, free_port
from tests.solver.helpers import BRIEFLY, drop, with_fields


def middle_of(page, device):
    [box] = boxes_of(page, f'#map .mark[data-device="{device}"]')
    return box["left"] + box["width"] / 2, box["top"] + box["height"] / 2


def span_of(page):
    return math.dist(middle_of(page, "ue-1"), middle_of(page, "ue-2"))


def picked_in(page):
    """By panel, the devices that can be seen to be marked."""
    return page.locator(".picked:visible").evaluate_all(
        "all => Object.fromEntries(all.map(each => [each.closest('.card').id, each.dataset.device]))"
    )


def solve_100_devices(api, visit, screen):
    """Without Generate, since Solve uses the numbers that were typed."""
    page = visit(api, **screen)
    page.get_by_label("Devices", exact=True).fill("100")
    page.get_by_label("Nodes").fill("10")
    snapshot = solve(page)["snapshot"]
    assert (len(snapshot["devices"]), len(snapshot["nodes"]), page.locator("#map .mark").count()) == (100, 10, 110)
    return page


def test_the_map_of_100_devices_zooms_and_pans_by_mouse_and_keys_and_the_table_sorts(api, visit):
    page = solve_100_devices(api, visit, DESKTOP)
    assert page.locator("#latencies tr").count() == 100
    assert_readable(page)
    (x, y), span, names = middle_of(page, "ue-7"), span_of(page), page.locator("#map text.name", has_text="ue-")
    assert names.count() == 0
    page.mouse.move(x, y)
    page.mouse.wheel(0, -600)
    expect(names.first).to_be_visible()
    assert (span_of(page) / span, middle_of(page, "ue-7")) == (pytest.approx(4), pytest.approx((x, y), abs=4))
    assert_readable(page)
    page.mouse.down()
    page.mouse.move(x + 30, y - 20)
    page.mouse.up()
    assert (middle_of(page, "ue-7"), picked_in(page)) == (pytest.approx((x + 30, y - 20), abs=4), {})
    page.keyboard.press("Shift+ArrowRight")
    assert middle_of(page, "ue-7")[0] == pytest.approx(x - 30, abs=4)
    page.get_by_role("button", name="Fit the whole network").click()
    assert span_of(page) == pytest.approx(span)

    devices, rows = downloaded(page)["devices"], page.locator("#devices tbody th:visible")
    by_sinr = [device["id"] for device in sorted(devices, key=lambda device: device["sinr_db"])]
    for order, expected in (("descending", by_sinr[::-1]), ("ascending", by_sinr)):
        page.get_by_role("button", name="SINR").click()
        expect(rows).to_have_text(expected[:16])
        expect(page.locator(f"#devices [aria-sort={order}]")).to_have_text("SINR")
    page.locator("#devices").get_by_role("button", name="Show all 100 rows").click()
    page.get_by_role("button", name="Device", exact=True).press("Enter")
    expect(rows).to_have_text([f"ue-{number}" for number in range(1, 101)])


def test_on_a_phone_the_result_comes_into_view_and_the_map_takes_taps_and_pinches(api, visit):
    page = solve_100_devices(api, visit, PHONE)
    expect(page.locator("#figures")).to_be_in_viewport(ratio=1)
    assert_readable(page)
    page.locator("#map .frame").scroll_into_view_if_needed()
    page.touchscreen.tap(*middle_of(page, "ue-100"))
    expect(page.locator("#picked")).to_contain_text("ue-100 → fog-")
    assert picked_in(page) == dict.fromkeys(("map", "loads", "latencies", "devices"), "ue-100")
    touch, span, [frame] = page.context.new_cdp_session(page), span_of(page), boxes_of(page, "#map .frame")
    for kind, apart in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90), ("touchEnd", 90)):
        fingers = [{"x": frame["left"] + 170 + side * apart, "y": frame["top"] + 170} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers * (kind != "touchEnd")})
    eventually(lambda: span_of(page) / span == pytest.approx(3, rel=0.05))


def test_the_keyboard_solves_and_picks_a_device_in_every_panel_and_keeps_its_focus(api, visit):
    page = visit(api)
    choose_file(page, with_fields(example_5g()["snapshot"], *[{"deadline_s": 0.1}] * 10))
    page.locator("#solve").press("Enter")
    expect(page.locator("#baselines tr")).to_have_count(6)
    expect(page.locator("#solve")).to_be_focused()
    first, second, *_, last = (device["id"] for device in downloaded(page)["devices"])
    page.locator("#map .frame").focus()
    for key in "++++":
        page.keyboard.press(key)
    for key, device in (("ArrowRight", first), ("ArrowDown", second), ("End", last)):
        page.keyboard.press(key)
        assert picked_in(page) == dict.fromkeys(
            ("map", "loads", "latencies", "energies", "subbands", "devices"), device
        )
        expect(page.locator("#map text.chosen")).to_have_text(device)
    page.locator("#devices .scroller").press("ArrowDown")
    assert set(picked_in(page).values()) == {first}
    page.keyboard.press("Escape")
    assert picked_in(page) == {}


def test_long_ids_leave_the_route_readable_and_huge_numbers_fit(api, visit):
    camera, mast = (f"{'warehouse-' * 9}{name}-17" for name in ("camera", "mast"))
    text = json.dumps(with_fields(example()["snapshot"], {"task_flop": 1e29, "deadline_s": 1e9}, {"weight": 1e9}))
    page = visit(api, **PHONE)
    choose_file(page, text.replace("camera", camera).replace("mast", mast).encode())
    solve(page)
    expect(page.locator("#latencies th").first).to_have_text(
        re.compile("^warehouse-.*….*camera-17 → warehouse-.*mast-17")
    )
    expect(page.locator("#devices tbody tr").first).to_contain_text(camera + mast)
    expect(page.locator("#figures dd").nth(2)).to_have_text(re.compile(r"^[\d.]+e16 s$"))
    assert_readable(page)


def test_a_double_click_makes_one_job_whose_download_has_its_name_and_whose_upgrade_can_be_tried(api, visit):
    page, label = visit(api), uuid.uuid4().hex
    choose_file(page, {"snapshot": drop(), "label": label})
    page.locator("#solve").dblclick(delay=60)
    expect(page.locator("#baselines tr")).to_have_count(6)
    with page.expect_download() as download:
        page.click("#download")
    expect(page.locator("#upgrade")).to_contain_text("Best upgrade, as an estimate")
    page.get_by_role("button", name="Try it").click()
    expect(page.locator("#upgrade")).to_contain_text("Solved again")
    estimate, tried = map(float, re.findall(r"(\d\.\d\d) %(?:\.| lower)", page.inner_text("#upgrade")))
    assert tried == pytest.approx(estimate, rel=0.5)
    [job] = api.get("/v1/jobs", params={"label": label}).json()["jobs"]
    assert download.value.suggested_filename == f"decision-{job['id']}.json"
    assert api.get("/v1/jobs", params={"label": "an upgrade tried by the web page"}).json()["jobs"] == []


def test_each_objective_is_named_and_only_options_that_are_shown_are_sent(api, visit):
    page, options = visit(api), {"effort": 2, "straggler_slack": 0.5, "seed": 4, **BRIEFLY}
    choose_file(
        page,
        {"snapshot": with_fields(drop(devices=4, nodes=2), {"weight": 3}), "options": options, "warm_start_job": "j"},
    )
    expect(page.locator("#carried")).to_contain_text('seed 4, straggler_slack 0.5, warm_start_job "j"')
    page.select_option("#algorithm", "inexact_mm")
    request = solve(page)
    assert request["options"] == {"scheme": "non_cooperative", "algorithm": "inexact_mm", "seed": 4, **BRIEFLY}
    assert "warm_start_job" not in request
    decision = downloaded(page)
    returned, relaxed = (f"{each['objective_s']:.4g}" for each in (decision, decision["history"][-1]))
    figures = f"Worst latency{in_ms(decision['max_latency_s'])}Weighted latency{returned}the largest weight × latency"
    expect(page.locator("#figures")).to_contain_text(figures)
    expect(page.locator("#convergence")).to_contain_text(f"relaxed weighted latency {relaxed}")
    expect(page.locator("#convergence")).to_contain_text(f"The decision's weighted latency is {returned}.")
    expect(page.locator("#baselines")).to_contain_text("The weighted latency of each")

    choose_file(page, b"{")
    expect(page.get_by_role("alert")).to_contain_text("not valid JSON")
    expect(page.get_by_text("This result is old")).to_be_visible()
    page.select_option("#algorithm", "fast")
    page.get_by_label("Devices", exact=True).fill("20000")
    page.click("#solve")
    expect(page.get_by_role("alert")).to_contain_text("/devices: must be at most 10000")
    page.get_by_label("Devices", exact=True).fill("3")
    solve(page)
    expect(page.get_by_text("This result is old")).to_be_hidden()


def test_the_goal_comes_back_and_a_network_that_is_chosen_later_wins_over_a_job_that_is_opening(idle_api, visit):
    submit(idle_api, label="earlier")
    page, held = visit(idle_api), []
    page.select_option("#example", "factory.json")
    expect(page.locator("#goal")).to_have_value("deadlines")
    for algorithm, goal in (("nearest_fog", "latency"), ("fast", "deadlines")):
        page.select_option("#algorithm", algorithm)
        expect(page.locator("#goal")).to_have_value(goal)
    page.route("**/request?*", lambda route: held.append(route))
    with page.expect_request("**/request?*"):
        page.click("#jobs .open")
    choose_file(page, drop(devices=3), "later.json")
    expect(page.locator("#network")).to_contain_text("later.json")
    held.pop().continue_()
    expect(page.locator("#status")).to_contain_text("Waiting for a worker")
    expect(page.locator("#network")).to_contain_text("later.json")
    expect(page.get_by_text("This result is old")).to_be_visible()


def test_a_trial_can_be_stopped_and_does_not_outlive_the_page(api, visit):
    def trials():
        return api.get("/v1/jobs", params={"label": "an upgrade tried by the web page"}).json()["jobs"]

    path = submit(api, long_job(label=(label := uuid.uuid4().hex)))
    try:
        page = visit(api)
        page.locator("#jobs .open", has_text=label).click()
        expect(page.locator("#convergence")).to_be_visible()
        page.click("#solve")
        page.click("#cancel")
        expect(page.locator("#baselines tr")).to_have_count(6)
        assert len(api.get("/v1/jobs", params={"label": label}).json()["jobs"]) == 1, "Solve repeated a running job"
        for end in (page.get_by_role("button", name="Stop").click, page.reload):
            with page.expect_request("**/events"):
                page.get_by_role("button", name="Try it").click()
            assert len(trials()) == 1
            end()
            eventually(lambda: not trials())
    finally:
        api.delete(path)


def test_recent_jobs_have_pages_and_can_be_deleted_and_leave_the_baselines_out(idle_api, visit):
    paths = []
    for number in range(10):
        paths.append(submit(idle_api, label=f"job {number}"))
        submit(idle_api, label="a baseline for the web page")
    page = visit(idle_api)
    labels = page.locator("#jobs .open bdi")
    expect(labels).to_have_text([f"job {number}" for number in range(9, 1, -1)])
    page.get_by_role("button", name="Older").press("Enter")
    expect(labels).to_have_text(["job 1", "job 0"])
    expect(page.locator("#jobs .open").first).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#status")).to_contain_text("Waiting for a worker")
    page.get_by_role("button", name="Delete job 1").press("Enter")
    expect(labels).to_have_text(["job 0"])
    expect(page.locator("#jobs .open")).to_be_focused()
    expect(page.locator("#summary, #error").filter(visible=True)).to_have_count(0)
    page.get_by_role("button", name="Delete job 0").click()
    expect(labels).to_have_count(8)
    page.get_by_role("button", name="Delete job 9").dblclick(delay=150)
    expect(labels).to_have_count(7)
    assert [idle_api.get(path).status_code for path in paths] == [404, 404, *[200] * 7, 404]


def test_a_job_shows_its_time_and_is_followed_through_a_restart_until_it_ends_or_is_gone(idle_api, harness, visit):
    def open_job(label):
        path = submit(idle_api, long_job(label=label))
        page.reload()
        page.locator("#jobs .open", has_text=label).click()
        expect(status).to_contain_text("Waiting for a worker")
        return path

    gateway, api = harness.start_gateway("--port", port := free_port())
    page = visit(api)
    status = page.locator("#status")
    page.clock.set_system_time(0)  # The time that is shown doesn't hang on the browser's own clock.
    path = open_job("first")
    expect(page.locator("#elapsed")).to_have_text(re.compile(r"^for [1-9]\d? s$"))
    idle_api.delete(path)
    expect(page.get_by_role("alert")).to_contain_text("The job is gone")
    expect(status).to_be_hidden()

    open_job("second")
    gateway.kill()
    expect(status).to_have_text("The service does not answer. Reconnecting …")
    harness.start_gateway("--port", port)
    expect(status).to_contain_text("Waiting for a worker")
    page.get_by_role("button", name="Cancel", exact=True).press("Enter")
    expect(status).to_have_text("Cancelled: fast, non-cooperative")
    expect(status).to_be_focused()
    expect(page.locator("#elapsed")).to_be_empty()


def test_the_browser_of_the_spec_opens_on_the_routes(api, visit):
    page = visit(api, "docs")
    expect(page.locator(".opblock").first).to_be_in_viewport()
    page.get_by_text("This service's limits").click()
    expect(page.get_by_role("cell", name="Characters in a label")).to_be_visible()
