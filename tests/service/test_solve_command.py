import csv
import json

from typer.testing import CliRunner

from fran_service.cli.main import app
from fran_service.cli.output import print_decision
from fran_service.examples import FACTORY, TWO_DEVICES
from fran_solver import Decision
from fran_solver.schema.radio import Radio
from tests.service.bodies import example, with_value
from tests.service.processes import run
from tests.solver.helpers import solved, untimed, with_fields


def as_of_format_1(decision):
    """With null for what a stored decision of that format lacks."""
    lacking = dict.fromkeys(("transmit_energy_j", "energy_j", "first_subband", "subband_count"))
    devices = [device | lacking for device in decision["devices"]]
    return decision | {"devices": devices, "weighted_energy_j": None, "bottleneck": None}


def output_of(body, *flags):
    return CliRunner().invoke(app, ["solve", "-", *flags], input=json.dumps(body), catch_exceptions=False).stdout


def decided(body, *flags):
    return json.loads(output_of(body, "--json", *flags))


def test_the_table_shows_each_device_and_the_worst_latency():
    status, output, _ = run("fran", "solve", TWO_DEVICES)
    rows, decision = [line.split() for line in output.splitlines()], solved(example()["snapshot"])
    assert status == 0
    for device in decision["devices"]:
        [row] = (row for row in rows if row[:3] == [device["id"], device["node"], device["compute_at"]])
        assert row[-1] == f"{device['latency']['total_s'] * 1e3:#.4g}"
    assert f"Worst latency: {decision['max_latency_s'] * 1e3:#.4g} ms" in output


def test_the_table_shows_local_tasks_weights_the_bottleneck_and_warnings():
    body = with_value("/snapshot/devices/0/local_flop_per_s", 1e12, with_value("/snapshot/devices/1/weight", 100))
    body = with_value("/snapshot/nodes/0/compute_flop_per_s", 200, body)
    _, output, _ = run("fran", "solve", "-", stdin=json.dumps(body).encode())
    assert ["camera", "-", "device", "0.000", "-"] in [line.split()[:5] for line in output.splitlines()]
    assert f"Objective:     {solved(body['snapshot'])['objective_s']:#.4g}" in output
    assert "Set by:        robot\n  1 % more cloud compute gains" in output
    assert "Warning: The compute_flop_per_s of node 'mast', 200, is unlikely" in output


def test_under_overload_the_table_shows_deadlines_energy_and_who_was_turned_away():
    body = json.loads(FACTORY.read_bytes())
    output, decision = output_of(body, "--goal", "energy"), decided(body, "--goal", "energy")
    rows = [line.split() for line in output.splitlines()]
    for device in decision["devices"]:
        [row] = (row for row in rows if row[:2] == [device["id"], device["node"]])
        assert row[-3:] == [f"{device['deadline_s'] * 1e3:#.4g}", "yes", f"{device['energy_j'] * 1e3:#.4g}"]
    spent, bound = (f"{decision[name] * 1e3:#.4g} mJ" for name in ("weighted_energy_j", "energy_lower_bound_j"))
    for words in (
        f"Objective:     {decision['objective_s']:#.4g} (the largest latency over deadline)",
        f"Value served:  {decision['served_value']:g} (proven upper bound {decision['value_upper_bound']:g})",
        f"Energy:        {spent}, weighted (proven lower bound {bound})",
        f"about {decision['bottleneck']['resources'][0]['value_per_percent']:.3g} more value (an estimate)",
        f"Turned away: {decision['unserved'][0]['id']} (overload): gave way to others",
    ):
        assert words in output
    assert max(map(len, output.splitlines())) <= 105  # about 98, but the widths follow the figures


def test_the_table_and_the_csv_tell_a_late_device_from_one_without_a_deadline():
    snapshot = with_fields(example()["snapshot"], {"deadline_s": 1e-5})
    camera, robot = (line.split()[-3:-1] for line in output_of(snapshot).splitlines()[3:5])
    assert (camera, robot) == (["0.01000", "NO"], ["-", "-"])
    camera, robot = csv.DictReader(output_of(snapshot, "--csv").splitlines())
    assert (camera["deadline_s"], camera["meets_deadline"], robot["meets_deadline"]) == ("1e-05", "False", "")
    assert float(robot["energy_j"]) > 0


def test_a_decision_that_serves_nobody_says_why():
    output = output_of(with_fields(example()["snapshot"], *[{"deadline_s": 1e-5}] * 2), "--goal", "energy")
    assert output.startswith("No device is served.\nIn time:       0 of 2 devices\n")
    assert "Turned away: robot (deadline): would be late even alone" in output


def test_an_earlier_releases_decision_has_no_columns_for_deadlines_or_energy(capsys):
    print_decision(Decision(**as_of_format_1(solved(example()["snapshot"]))), Radio())
    output = capsys.readouterr().out
    assert [word in output.lower() for word in ("worst latency", "deadline", "energy")] == [True, False, False]


def test_a_bare_snapshot_and_a_request_with_options_both_give_json():
    snapshot = example()["snapshot"]
    for body, options in ((snapshot, {}), (with_value("/options/time_limit_s", 1e-9), {"time_limit_s": 1e-9})):
        _, output, _ = run("fran", "solve", "-", "--json", stdin=json.dumps(body).encode("utf-16"))
        assert untimed(json.loads(output)) == untimed(solved(snapshot, **options))


def test_ids_stay_text_and_whole():
    body = with_value("/snapshot/channels", example()["snapshot"]["channels"][:1])
    text = json.dumps(body).replace("camera", "[red]:x:\\u001b[2J" + "x" * 150).replace("robot", "\\u202e\\n基")
    _, output, _ = run("fran", "solve", "-", stdin=text.encode())
    assert "[red]:x:\\x1b[2J" + "x" * 150 in output
    assert "Unserved: \\u202e\\n基 (no_link)" in output
    _, output, _ = run("fran", "solve", "-", stdin=text.encode(), PYTHONIOENCODING="ascii")
    assert "Unserved: \\u202e\\n\\u57fa (no_link)" in output


def test_errors_are_one_line_that_points_into_the_file(tmp_path):
    snapshot = json.dumps({**example()["snapshot"], "\x1b[2J": 1}).encode()
    status, output, errors = run("fran", "solve", "-", stdin=snapshot)
    assert (status, output, errors.count("\n")) == (1, "", 1)
    assert errors.startswith("/\\x1b[2J: unknown field")
    missing = tmp_path / "missing.json"
    assert run("fran", "solve", missing) == (1, "", f"Can't read {missing}: No such file or directory.\n")


def test_flags_win_over_the_files_options():
    result = CliRunner().invoke(app, ["solve", str(TWO_DEVICES), "--json", "--scheme", "cooperative", "--effort", "2"])
    assert untimed(json.loads(result.stdout)) == untimed(solved(example()["snapshot"], scheme="cooperative", effort=2))


def test_csv_has_the_figures_and_no_formula():
    body = with_value("/snapshot/channels", example()["snapshot"]["channels"][:1])
    text = json.dumps(body).replace("camera", "=1+1").replace("robot", 'a,\\"b;@c\\r').replace("mast", " -2")
    served, unserved = csv.DictReader(CliRunner().invoke(app, ["solve", "-", "--csv"], input=text).stdout.splitlines())
    assert (served["id"], served["node"], unserved["id"]) == ("'=1+1", "' -2", "a,\"b;'@c\\r")
    assert (float(served["total_s"]), unserved["unserved"]) == (solved(body["snapshot"])["max_latency_s"], "no_link")


def test_with_a_url_the_service_solves_it_and_the_solver_is_not_loaded(api):
    flags = ("--url", str(api.base_url), "--json")
    _, output, imports = run("fran", "solve", TWO_DEVICES, *flags, PYTHONPROFILEIMPORTTIME="1", NO_PROXY="*")
    assert untimed(json.loads(output)) == untimed(solved(example()["snapshot"]))
    assert set(imports.split()) & {"httpx", "cvxpy", "fran_service.warm_up"} == {"httpx"}


def test_a_services_refusals_are_told_in_words(harness):
    harness.start_redis()
    url = str(harness.start_gateway(FRAN_API_KEYS="the-key", FRAN_MAX_EFFORT="1")[1].base_url)
    for address, key, words in (
        (url, "", "Put it in the variable FRAN_API_KEY"),
        (url, "the-key", "/options/effort: must be at most 1"),
        (f"{url}/docs", "the-key", "The service answered 404"),
        ("127.0.0.1:1", "", "such as http://"),
    ):
        command, variables = ["solve", str(TWO_DEVICES), "--effort", "2", "--url", address], {"FRAN_API_KEY": key}
        result = CliRunner().invoke(app, command, env={**variables, "NO_PROXY": "*"})
        assert (result.exit_code, words in result.stderr) == (1, True), result.stderr


def test_help_loads_no_large_library():
    _, output, imports = run("fran", "--help", PYTHONPROFILEIMPORTTIME="1")
    assert all(command in output for command in ("serve", "solve", "import", "plot"))
    assert set(imports.split()) & {"typer", "numpy", "pydantic", "httpx", "redis"} == {"typer"}


def test_csv_and_json_are_utf_8_in_any_locale():
    body = json.dumps(example()).replace("camera", "cámara 基地").encode()
    for form in ("--csv", "--json"):
        _, output, _ = run("fran", "solve", "-", form, stdin=body, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")
        devices = json.loads(output)["devices"] if form == "--json" else list(csv.DictReader(output.splitlines()))
        assert devices[0]["id"] == "cámara 基地"


def test_a_value_that_is_not_proven_best_never_reads_like_its_bound(capsys):
    decision = Decision(**solved(with_fields(example()["snapshot"], *[{"deadline_s": 1}] * 2), goal="deadlines"))
    print_decision(decision.model_copy(update={"served_value": 1e9 + 1, "value_upper_bound": 1e9 + 2}), Radio())
    assert "1000000001 (proven upper bound 1000000002)" in capsys.readouterr().out
