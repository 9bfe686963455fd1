"""Puts the gateway together, and runs it."""

import asyncio
import logging
import re
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from threading import Thread

import uvicorn
from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline

from fran_service.api.auth import KEY_PROBLEMS, owner_of
from fran_service.api.bodies import Bodies
from fran_service.api.connections import protocol_for
from fran_service.api.middleware import answering_head, under_prefix, watching_answers
from fran_service.api.origins import refusing_other_sites
from fran_service.api.problems import add_problem_handlers, declare
from fran_service.api.routes.decisions import decision_routes
from fran_service.api.routes.jobs import job_routes
from fran_service.api.routes.monitoring import health_routes, metric_routes
from fran_service.api.routes.page import page_routes
from fran_service.api.routes.stateless import evaluation_routes, scenario_routes
from fran_service.api.spec import complete_spec
from fran_service.garbage import collect_less
from fran_service.keys import Keyring
from fran_service.settings import Settings
from fran_service.store.gateway import GatewayStore
from fran_service.store.primary import primary_at
from fran_service.store.sweeper import Sweeper
from fran_solver import __version__

_DESCRIPTION = (
    "Post a snapshot of a fog radio access network. Get back each device's beamformer, its node, fog or cloud, and "
    "its compute and fronthaul shares, chosen so that the worst latency is least. All quantities are in SI units."
)
_STOP_WITHIN_S = 3
_MAX_HEAD_BYTES = 2**16


def new_app(store: GatewayStore, settings: Settings, keyring: Keyring) -> FastAPI:
    bodies = Bodies(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await bodies.pools.load_solver()
        loops = store.watcher.listen(), store.keep_adding_metrics(), bodies.pools.keep_ready(), keyring.keep_reloading()
        tasks = [asyncio.create_task(loop) for loop in loops]
        yield
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        await bodies.pools.close()
        await store.close()

    app = FastAPIOffline(
        title="fran-offload",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},  # or the page would send its address to an outside validator
        lifespan=lifespan,
    )
    app.state.keyring = keyring
    add_problem_handlers(app)
    decisions = decision_routes(bodies, store.pending_metrics)
    for routes in (job_routes(store, bodies), decisions, evaluation_routes(bodies), scenario_routes(bodies)):
        app.include_router(routes, dependencies=[Depends(owner_of)], responses=declare(KEY_PROBLEMS))
    app.include_router(health_routes(store))
    app.include_router(metric_routes(store, keyring if settings.tenant_metrics else None))
    app.include_router(page_routes(bodies))
    complete_spec(app, settings, needs_key=bool(keyring))
    return app


def run_gateway(listener: socket.socket, host: str, redis_url: str, settings: Settings, keyring: Keyring) -> None:
    """Serve on the socket, which was opened for this host, until SIGTERM or SIGINT."""
    listener.set_inheritable(False)  # or a helper process could keep the port after the service has gone
    store = GatewayStore(redis_url, settings)
    Thread(target=Sweeper(redis_url).run, daemon=True).start()
    Thread(target=primary_at(redis_url).keep_locating, daemon=True).start()

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            store.watcher.release()  # so that waiting callers get their job's id, not a broken connection
            await super().shutdown(sockets)

    app = watching_answers(new_app(store, settings, keyring), store.pending_metrics)
    if not keyring:
        app = refusing_other_sites(app, host, settings.allowed_hosts)
    # Java's client offers HTTP/2 with every request, and each offer would get two warnings.
    logging.getLogger("uvicorn.error").addFilter(lambda line: not re.search("upgrade req|WebSocket", str(line.msg)))
    config = uvicorn.Config(
        under_prefix(answering_head(app), settings.root_path),
        http=protocol_for(settings),  # docs/development.md says why it is h11's and not httptools's
        timeout_keep_alive=settings.keep_alive_s,
        h11_max_incomplete_event_size=_MAX_HEAD_BYTES,
        loop="uvloop",
        ws="none",
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=_STOP_WITHIN_S,
    )
    collect_less()
    Server(config).run([listener])
