"""The API keys, and the tenants that they belong to."""

import asyncio
import hashlib
import logging
import os
import re
from pathlib import Path
from typing import NamedTuple

from fran_service.errors import StartError
from fran_service.logs import Trouble, hide
from fran_service.tenants import KEY_PATTERN, TenantEntry, file_error, parse_tenants, read_bytes

_RELOAD_EVERY_S = 1

_log = logging.getLogger(__name__)


class Tenant(NamedTuple):
    name: str
    owner: str  # what its jobs are stored under
    max_queued_jobs: int | None = None


# Everyone, where the service has no keys.
ANYONE = Tenant("", "")


def read_keyring(tenants_file: Path | None) -> "Keyring":
    """With the plain keys of FRAN_API_KEYS. There is no flag, since other users of the machine could read it."""
    given = os.environ.get("FRAN_API_KEYS", "")
    keys = [key.strip() for key in given.split(",") if key.strip()]
    if given and not keys:
        raise StartError("FRAN_API_KEYS holds no key. Give keys with commas between them, or unset it.")
    for place, key in enumerate(keys, 1):
        if not re.fullmatch(KEY_PATTERN, key):
            raise StartError(f"Key {place} of FRAN_API_KEYS has a space, or a character that isn't printable ASCII.")
    hide(keys)
    return Keyring(keys, tenants_file)


class Keyring:
    """Each plain key is a tenant of its own. The named ones come from a file, which may change."""

    def __init__(self, plain_keys: list[str], tenants_file: Path | None = None) -> None:
        self._plain = {_hash_of(key): Tenant(f"key#{place}", _hash_of(key)) for place, key in enumerate(plain_keys, 1)}
        self._by_hash, self.tenants = self._plain, list(self._plain.values())
        self._file = tenants_file
        self._content: bytes | None = None
        self._reload()

    def __bool__(self) -> bool:
        """Whether a key is needed, even if none is valid just now."""
        return bool(self._plain or self._file)

    def tenant_of(self, key: str) -> Tenant | None:
        """Only hashes are compared, so the time taken says nothing of any real key."""
        return self._by_hash.get(_hash_of(key))

    async def keep_reloading(self) -> None:
        """Runs until it is cancelled."""
        bad_file = Trouble(_log, "The tenants file is in order again")
        while self._file:
            await asyncio.sleep(_RELOAD_EVERY_S)
            try:
                if await asyncio.to_thread(self._reload):
                    _log.info("Tenants reloaded", extra={"tenants": len(self.tenants)})
                bad_file.clear()
            except StartError as error:
                bad_file.report(f"{error} The tenants stay as they were.")

    def _reload(self) -> bool:
        """Returns whether the file has changed."""
        if not self._file or (content := read_bytes(self._file)) == self._content:
            return False
        self._use(parse_tenants(content, self._file), self._file)
        self._content = content
        return True

    def _use(self, entries: dict[str, TenantEntry], path: Path) -> None:
        by_hash, by_owner = dict(self._plain), dict(self._plain)
        for name, entry in entries.items():
            hide([*entry.keys, entry.jobs_of_key or ""])
            owner = _hash_of(entry.jobs_of_key or f"tenant {name}")  # No key has a space.
            if by_owner.get(owner) is not self._plain.get(owner):
                raise file_error(path, f"{by_owner[owner].name} and {name} have the same jobs_of_key")
            tenant = by_owner[owner] = Tenant(name, owner, entry.max_queued_jobs)
            for hashed in map(_hash_of, entry.keys):
                if hashed in self._plain and hashed != owner:
                    raise file_error(path, f"a key of {name} is in FRAN_API_KEYS too, and is not its jobs_of_key")
                if (other := by_hash.setdefault(hashed, tenant)).owner != owner:
                    raise file_error(path, f"{other.name} and {name} share a key")
        self._by_hash = {hashed: by_owner[tenant.owner] for hashed, tenant in by_hash.items()}
        self.tenants = list(by_owner.values())


def _hash_of(key: str) -> str:
    """Part of the stored format."""
    return hashlib.sha256(b"fran-offload owner\n" + key.encode()).hexdigest()[:32]
