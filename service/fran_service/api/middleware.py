"""What every request passes through on its way to the routes."""

from urllib.parse import urlsplit

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fran_service.store.metrics import PendingMetrics


def under_prefix(app: ASGIApp, prefix: str) -> ASGIApp:
    """A request may have the prefix or not, since some proxies strip it and probes go without."""

    async def with_prefix(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope["root_path"] = prefix
            if not f"{scope['path']}/".startswith(f"{prefix}/"):
                scope["path"], scope["raw_path"] = prefix + scope["path"], prefix.encode() + scope["raw_path"]
        await app(scope, receive, send)

    return with_prefix if prefix else app


def answering_head(app: ASGIApp) -> ASGIApp:
    """As GET, up to the headers. The route then finds its caller gone, which ends a stream."""

    async def with_head(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                await send(message)
                await send({"type": "http.response.body"})

        if scope.get("method") == "HEAD":
            await app({**scope, "method": "GET"}, receive, send_headers)
        else:
            await app(scope, receive, send)

    return with_head


def watching_answers(app: ASGIApp, metrics: PendingMetrics) -> ASGIApp:
    """Counts the answers of the routes that need a key, and keeps redirects on the caller's scheme and host."""

    async def watched(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_watched(message: Message) -> None:
            if message["type"] == "http.response.start":
                if "tenant" in scope:
                    metrics.count_answer(scope["route"].operation_id, message["status"], scope["tenant"].owner)
                if message["status"] == 307:
                    message["headers"] = [
                        (name, _path_of(value) if name == b"location" else value) for name, value in message["headers"]
                    ]
            await send(message)

        await app(scope, receive, send_watched)

    return watched


def _path_of(url: bytes) -> bytes:
    parts = urlsplit(url)
    return b"/" + parts.path.lstrip(b"/") + (b"?" + parts.query if parts.query else b"")
