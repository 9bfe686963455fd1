"""Puts the gateway together, and runs it."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version

import uvicorn
from fastapi import FastAPI
from fastapi.responses import RedirectResponse
from fastapi_offline import FastAPIOffline

from fran_service.api.evaluations import evaluation_routes
from fran_service.api.health import health_routes
from fran_service.api.jobs import job_routes
from fran_service.api.problems import add_problem_handlers
from fran_service.api.scenarios import scenario_routes
from fran_service.api.spec import complete_spec
from fran_service.jobs.gateway_store import GatewayStore

_DESCRIPTION = (
    "Post a snapshot of a fog radio access network. Get back each device's beamformer, its node, fog or cloud, and "
    "its compute and fronthaul shares, chosen so that the worst latency is least. All quantities are in SI units."
)
_STOP_WITHIN_S = 3


def new_app(store: GatewayStore, max_body_bytes: int) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listener = asyncio.create_task(store.watcher.listen())
        yield
        listener.cancel()
        with suppress(asyncio.CancelledError):
            await listener
        await store.close()

    app = FastAPIOffline(
        title="fran-offload",
        version=version("fran-offload"),
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},  # or the page would send its address to an outside validator
        lifespan=lifespan,
    )
    add_problem_handlers(app)
    app.include_router(job_routes(store, max_body_bytes))
    app.include_router(evaluation_routes(max_body_bytes))
    app.include_router(scenario_routes(max_body_bytes))
    app.include_router(health_routes(store))
    app.add_api_route("/", lambda: RedirectResponse("docs"), include_in_schema=False)
    complete_spec(app)
    return app


def run_gateway(listener: socket.socket, redis_url: str, max_body_bytes: int) -> None:
    """Serve on the socket until SIGTERM or SIGINT."""
    store = GatewayStore(redis_url)

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            store.watcher.release()  # so that waiting callers get their job's id, not a broken connection
            await super().shutdown(sockets)

    app = new_app(store, max_body_bytes)
    Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=_STOP_WITHIN_S)).run([listener])
