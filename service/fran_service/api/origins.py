"""Keeps other sites' pages away from a gateway that has no keys. A browser sends it whatever a page asks for."""

import ipaddress
import re
from collections.abc import Collection
from functools import lru_cache

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from fran_service.api.problems import problem
from fran_solver.schema.base import quote

_PORT = re.compile(r":\d*$")
_ADVICE = "A service without API keys refuses it. If it is your own, add it to FRAN_ALLOWED_HOSTS."


def refusing_other_sites(app: ASGIApp, own_name: str, allowed: Collection[str]) -> ASGIApp:
    """`own_name` is what the gateway was told to listen on. An allowed host with no port may have any."""

    def is_allowed(host: str) -> bool:
        return host in allowed or _PORT.sub("", host) in allowed

    @lru_cache(maxsize=64)
    def objection(host: str, origin: str | None) -> str | None:
        """Any site can point a name of its own at this machine, but not an address, or localhost."""
        name = _PORT.sub("", host)
        if not (name in ("", "localhost", own_name.lower()) or _is_address(name) or is_allowed(host)):
            return f"The Host {quote(host)} is not known here. {_ADVICE}"
        site = origin and origin.lower().partition("://")[2]
        if origin is not None and not (site and (site == host or is_allowed(site))):
            return f"The request comes from a page of another site, with the Origin {quote(origin)}. {_ADVICE}"
        return None

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(raw=scope.get("headers", []))
        cause = objection(headers.get("host", "").lower(), headers.get("origin"))
        await (problem(403, cause) if cause else app)(scope, receive, send)

    return guarded


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name.removeprefix("[").removesuffix("]"))
    except ValueError:
        return False
    return True
