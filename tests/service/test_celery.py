"""store/celery_messages.py writes by hand what Celery would. These fail when a release of Celery changes that."""

import base64
import json
import tomllib
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from fran_service.store.celery_messages import QUEUE_PREFIX, TASK
from fran_service.worker.celery_app import new_celery
from tests.service.bodies import submit
from tests.service.processes import ROOT

QUEUE = QUEUE_PREFIX + "batch"
# What Celery sends and we leave out, since a worker that stores no result needs none of it.
LEFT_OUT = {
    "headers": """shadow eta expires group group_index retries timelimit root_id parent_id argsrepr kwargsrepr origin
        ignore_result replaced_task_nesting stamped_headers stamps""",
    "properties": "correlation_id reply_to delivery_mode priority",
}


def test_our_message_says_what_celerys_does_and_joins_the_same_end_of_the_same_list(harness, idle_api):
    submit(idle_api, priority="batch")
    with new_celery(harness.redis_url, ["batch"]) as celery:
        celery.send_task(TASK, queue=QUEUE, task_id="theirs", ignore_result=True)
    harness.redis.zadd("fran:line:batch", {"room for one more message": 0})
    submit(idle_api, priority="batch")
    ours, theirs, first = (json.loads(text) for text in harness.redis.lrange(QUEUE, 0, -1))
    assert (theirs["headers"]["id"], ours["headers"]["id"] != first["headers"]["id"]) == ("theirs", True)

    assert theirs["properties"].pop("body_encoding") == "base64"
    arguments, keywords, follow_ups = json.loads(base64.b64decode(theirs.pop("body")))
    assert not any(follow_ups.values())
    assert json.loads(ours.pop("body")) == [arguments, keywords, None]
    for part, unique in (("headers", "id"), ("properties", "delivery_tag")):
        own, their = ours.pop(part), theirs.pop(part)
        assert own.pop(unique) != their.pop(unique)
        assert own.items() <= their.items()
        assert their.keys() - own.keys() == set(LEFT_OUT[part].split())
    assert ours == theirs


@pytest.mark.parametrize("name", ["celery", "kombu"])
def test_no_later_series_than_the_tested_one_can_be_installed(name):
    requirements = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    [allowed], tested = [each.specifier for each in requirements if each.name == name], Version(version(name))
    assert (tested in allowed, f"{tested.major}.{tested.minor + 1}" in allowed) == (True, False)
