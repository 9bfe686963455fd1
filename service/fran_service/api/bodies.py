"""Reads request bodies, up to a limit."""

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

BODY_PROBLEMS = {413: "The body is too large.", 422: "The request is not valid."}


async def read_body(request: Request, limit: int) -> bytes:
    """Whatever its content type says, since `curl -d` labels JSON as a form."""
    too_large = HTTPException(413, f"The body is over the limit of {limit:,} bytes.")
    if int(request.headers.get("Content-Length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The connection closed before the body ended.") from None
    return bytes(body)
