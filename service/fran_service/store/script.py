"""The Lua in lua/, joined into one script. Each change of state is one of its operations, and so is atomic."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import redis
from redis.exceptions import NoScriptError

from fran_service.schema import PRIORITIES, JobError
from fran_service.store import celery_messages, old_formats, record, rights
from fran_service.store.commands import Argument, Commands
from fran_service.store.metrics import BUCKETS

LEASE_S = 8
MAX_LOSSES = 3
# A tenant may hold this many times what is still free of the memory, or of a queue. Alone, that is four fifths.
SHARE_OF_FREE = 4
ENDED_CHANNEL, CHANGED_CHANNEL = "fran:ended", "fran:changed"

_LOST = f"The process that was solving the job died {MAX_LOSSES} times, perhaps for lack of memory."
_EXPIRED = "The job did not start within its start_within_s."
_CONSTANTS = {
    "BUCKETS": BUCKETS,
    "CELERY_MESSAGE": celery_messages.MESSAGE,
    "CHANGED_CHANNEL": CHANGED_CHANNEL,
    "ENDED_CHANNEL": ENDED_CHANNEL,
    "EXPIRED_ERROR": JobError(code="expired", message=_EXPIRED).model_dump_json(),
    "FORMAT": record.FORMAT,
    "JOB_PREFIX": record.key_of(""),
    "LEASE_MS": LEASE_S * 1000,
    "LOST_ERROR": JobError(code="worker_lost", message=_LOST).model_dump_json(),
    "MAX_LOSSES": MAX_LOSSES,
    "NEEDED_COMMANDS": json.dumps(rights.NEEDED),
    "PRIORITIES": PRIORITIES,
    "QUEUE_PREFIX": celery_messages.QUEUE_PREFIX,
    "SHARE_OF_FREE": SHARE_OF_FREE,
    "SUMMARY_FIELDS": record.SUMMARY_FIELDS,
    **old_formats.LUA_CONSTANTS,
}


def _as_lua(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name} = {_as_lua(item)}" for name, item in value.items()) + "}"
    if isinstance(value, Sequence) and not isinstance(value, str):
        return "{" + ", ".join(map(_as_lua, value)) + "}"
    return json.dumps(value)


def _parts(*names: str) -> list[str]:
    return [(files(__package__) / "lua" / f"{name}.lua").read_text() for name in names]


# Each part uses only those before it.
SOURCE = "\n".join(
    [
        *(f"local {name} = {_as_lua(value)}" for name, value in _CONSTANTS.items()),
        *_parts("rights", "indexes"),
        old_formats.LUA,
        *_parts("messages", "memory", "metrics", "transitions", "turns", "gateway", "worker", "sweep"),
        "return operations[ARGV[1]](unpack(ARGV, 2))",
    ]
)
_DIGEST = hashlib.sha1(SOURCE.encode(), usedforsecurity=False).hexdigest()


class Script:
    def __init__(self, client: redis.Redis) -> None:
        self._script = client.register_script(SOURCE)

    def __call__(self, operation: str, *arguments: Argument) -> Any:
        return self._script(args=[operation, *arguments])


class AsyncScript:
    def __init__(self, commands: Commands) -> None:
        self._commands = commands

    async def __call__(self, operation: str, *arguments: Argument, is_shown: bool = False) -> Any:
        try:
            return await self._commands.send("EVALSHA", _DIGEST, 0, operation, *arguments, is_shown=is_shown)
        except NoScriptError:
            await self._commands.send("SCRIPT", "LOAD", SOURCE)
            return await self._commands.send("EVALSHA", _DIGEST, 0, operation, *arguments, is_shown=is_shown)
