"""Who is calling."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer

from fran_service.keys import ANYONE, Keyring

KEY_PROBLEMS = {
    401: "The service has keys, and the request has none of them.",
    403: "The service has no keys, and the request has a foreign Host or Origin.",
}


class _KeyCheck(HTTPBearer):
    """One dependency in place of two, since each costs a request about as much as its routing."""

    async def __call__(self, request: Request) -> str:  # type: ignore[override]
        """The name that the caller's jobs are stored under. Without keys, all callers share the empty one."""
        keyring: Keyring = request.app.state.keyring
        request.scope["tenant"] = ANYONE  # for the quota, and for the count of answers
        if not keyring:
            return ANYONE.owner
        if (given := await super().__call__(request)) and (tenant := keyring.tenant_of(given.credentials)):
            request.scope["tenant"] = tenant
            return tenant.owner
        cause = "This key is not known." if given else "Send a key, in the header Authorization: Bearer KEY."
        raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})


owner_of = _KeyCheck(scheme_name="key", description="One of the service's API keys.", auto_error=False)
Owner = Annotated[str, Depends(owner_of)]
