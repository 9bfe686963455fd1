"""The API keys."""

import hashlib
import hmac
import os
import re

from fran_service.errors import StartError
from fran_service.logs import hide


def read_keys() -> list[str]:
    """From FRAN_API_KEYS. There is no flag, since other users of the machine could read it."""
    given = os.environ.get("FRAN_API_KEYS", "")
    keys = [key.strip() for key in given.split(",") if key.strip()]
    if given and not keys:
        raise StartError("FRAN_API_KEYS holds no key. Give keys with commas between them, or unset it.")
    for place, key in enumerate(keys, 1):
        if not re.fullmatch("[!-~]+", key):
            raise StartError(f"Key {place} of FRAN_API_KEYS has a space, or a character that isn't printable ASCII.")
    hide(keys)
    return keys


class Keyring:
    def __init__(self, keys: list[str]) -> None:
        self._owners = [_owner_of(key) for key in keys]

    def __bool__(self) -> bool:
        return bool(self._owners)

    def owner_of(self, key: str) -> str | None:
        """The name that this key's jobs are stored under, or None. The time taken says nothing of any real key."""
        owner = _owner_of(key)
        return owner if sum(hmac.compare_digest(owner, known) for known in self._owners) else None


def _owner_of(key: str) -> str:
    """Part of the stored format."""
    return hashlib.sha256(b"fran-offload owner\n" + key.encode()).hexdigest()[:32]
