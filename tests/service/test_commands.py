"""The gateway's commands to Redis, and the news that it gets from there."""

import asyncio
from unittest.mock import Mock

import pytest
import redis

from fran_service.settings import Settings
from fran_service.store.commands import Commands
from fran_service.store.gateway import GatewayStore
from fran_service.store.script import CHANGED_CHANNEL
from tests.service.bodies import submit
from tests.service.processes import eventually


def test_each_command_gets_its_own_reply_after_a_cancel_a_broken_connection_and_in_a_burst(idle_api, harness):
    async def run():
        commands = Commands(harness.redis_url, replicas=0)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(commands.send("BLPOP", "list", 0), 0.1)
        harness.redis.rpush("list", "for the cancelled command")
        assert await commands.send("ECHO", "é") == "é"
        harness.redis.client_kill_filter(_id=await commands.send("CLIENT", "ID"))
        assert await commands.send("ECHO", b"\xff", as_text=False) == b"\xff"
        words = [str(number) for number in range(300)]
        assert await asyncio.gather(*(commands.send("ECHO", word) for word in words)) == words
        await commands.close()

    asyncio.run(run())


def test_a_gateway_hears_of_progress_only_while_someone_follows_a_job(private_api, harness):
    def listeners():
        return harness.redis.pubsub_numsub(CHANGED_CHANNEL)[0][1]

    path = submit(private_api)
    for _ in range(2):
        eventually(lambda: listeners() == 0)
        with private_api.stream("GET", f"{path}/events"):
            eventually(lambda: listeners() == 1)


def test_counts_whose_reply_was_lost_are_added_once(idle_api, harness, monkeypatch):
    async def run():
        store = GatewayStore(harness.redis_url, Settings())
        store.pending_metrics.count_decision("busy", 1)
        with monkeypatch.context() as patch, pytest.raises(redis.TimeoutError):  # noqa: PT012
            patch.setattr(store.pending_metrics, "confirm", Mock(side_effect=redis.TimeoutError))
            await store.metrics()
        store.pending_metrics.count_decision("busy", 2)
        assert (await store.metrics()).histogram("decision", "busy")[1] == 3
        await store.close()

    asyncio.run(run())
