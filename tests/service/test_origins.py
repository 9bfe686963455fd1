"""Without keys, no other site's page can use the service."""

import json

import pytest

from fran_service.errors import StartError
from fran_service.settings import read_settings
from tests.service.bodies import ROUTES_OF_A_JOB, example, problem_of, submit


@pytest.mark.parametrize(
    "headers",
    [
        *({"Origin": site} for site in ("https://other.example", "null", "", "http://127.0.0.1:1", "http://localhost")),
        *({"Host": host} for host in ("other.example", "localhost.other.example:80", "127.0.0.1.other.example")),
        {"Host": "rebound.example:8000", "Origin": "http://rebound.example:8000"},
    ],
    ids=str,
)
def test_a_foreign_origin_or_host_is_refused_on_every_route(idle_api, headers):
    path = submit(idle_api)
    routes = [(method, path + end) for method, end in ROUTES_OF_A_JOB]
    routes += [("POST", route) for route in ("/v1/jobs", "/v1/decisions", "/page/files/read")]
    for method, route in (*routes, *(("GET", route) for route in ("/", "/v1/jobs", "/metrics"))):
        answer = idle_api.request(method, route, json=example(), headers=headers)
        assert "FRAN_ALLOWED_HOSTS" in problem_of(answer, 403)["detail"]
    assert [job["status"] for job in idle_api.get("/v1/jobs").json()["jobs"]] == ["queued"]


@pytest.mark.parametrize("host", ["localhost:8000", "LocalHost", "127.0.0.1:9", "[::1]:8000", "[::1]", "192.0.2.7"])
def test_its_own_page_may_call_it_by_any_address(idle_api, host):
    assert idle_api.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


def test_a_proxys_host_can_be_allowed_and_keys_need_no_such_setting(harness, idle_api):
    def statuses(api, *cases):
        return [api.get("/v1/jobs", headers=headers).status_code for headers in cases]

    _, api = harness.start_gateway(FRAN_ALLOWED_HOSTS="Fran.example, lab:8443")
    allowed = {"Host": "fran.example:444"}, {"Origin": "https://fran.example"}, {"Origin": "https://lab:8443"}
    refused = {"Host": "lab"}, {"Host": "a.fran.example"}, {"Host": "fran.example", "Origin": "https://other.example"}
    assert statuses(api, *allowed, *refused) == [200] * 3 + [403] * 3
    _, api = harness.start_gateway(FRAN_API_KEYS="key")
    assert statuses(api, *refused) + statuses(harness.client(api.base_url, "key"), *refused) == [401] * 3 + [200] * 3


@pytest.mark.parametrize("hosts", ["https://fran.example", "fran.example/fran", "*", "a,,b"])
def test_a_setting_that_is_no_list_of_hosts_is_refused(hosts, monkeypatch):
    monkeypatch.setenv("FRAN_ALLOWED_HOSTS", hosts)
    with pytest.raises(StartError, match="FRAN_ALLOWED_HOSTS: Input should be hosts"):
        read_settings()


def test_in_a_browser_another_sites_page_submits_no_job(browser, idle_api, api):
    """The page of the second gateway's documentation stands for that site, since it may call any other."""
    post = "([url, body]) => fetch(url, { method: 'POST', mode: 'no-cors', body }).then(() => null)"
    with browser.new_page() as page:
        for site, jobs in ((api, 0), (idle_api, 1)):
            page.goto(str(site.base_url.join("/docs")))
            page.evaluate(post, [str(idle_api.base_url.join("/v1/jobs")), json.dumps(example())])
            assert len(idle_api.get("/v1/jobs").json()["jobs"]) == jobs
