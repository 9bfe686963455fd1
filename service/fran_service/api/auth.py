"""Who is calling."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from fran_service.keys import Keyring

KEY_PROBLEMS = {401: "The service has keys, and the request has none of them."}

_bearer = HTTPBearer(scheme_name="key", description="One of the service's FRAN_API_KEYS.", auto_error=False)


async def owner_of(request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> str:
    """The name that the caller's jobs are stored under. Without keys, all callers share the empty one."""
    keyring: Keyring = request.app.state.keyring
    if not keyring:
        return ""
    if given and (owner := keyring.owner_of(given.credentials)):
        return owner
    cause = "This key is not known." if given else "Send a key, in the header Authorization: Bearer KEY."
    raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})


Owner = Annotated[str, Depends(owner_of)]
