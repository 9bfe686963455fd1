"""Who is calling."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from fran_service.keys import Keyring

KEY_PROBLEMS = {401: "The service has keys, and the request has none of them."}


class _KeyCheck(HTTPBearer):
    """One dependency in place of two, since each costs a request about as much as its routing."""

    async def __call__(self, request: Request) -> str:  # type: ignore[override]
        """The name that the caller's jobs are stored under. Without keys, all callers share the empty one."""
        keyring: Keyring = request.app.state.keyring
        if not keyring:
            return ""
        if (given := await super().__call__(request)) and (owner := keyring.owner_of(given.credentials)):
            return owner
        cause = "This key is not known." if given else "Send a key, in the header Authorization: Bearer KEY."
        raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})


owner_of = _KeyCheck(scheme_name="key", description="One of the service's FRAN_API_KEYS.", auto_error=False)
Owner = Annotated[str, Depends(owner_of)]
