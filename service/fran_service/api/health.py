"""The routes for probes."""

from fastapi import APIRouter, HTTPException

from fran_service.api.problems import RETRY_SOON, declare
from fran_service.jobs.gateway_store import GatewayStore
from fran_service.schema import Health


def health_routes(store: GatewayStore) -> APIRouter:
    router = APIRouter(tags=["health"])

    @router.get("/healthz", operation_id="check_alive", response_description="The gateway is alive.")
    async def check_alive() -> Health:
        """Answers whenever the gateway runs, even without Redis."""
        return Health(status="ok")

    @router.get(
        "/readyz",
        operation_id="check_ready",
        response_description="Jobs will be solved.",
        responses=declare({503: "Redis is not available, or no worker is ready."}),
    )
    async def check_ready() -> Health:
        """Passes when Redis answers, and a worker that has compiled its kernels is taking jobs."""
        if not await store.count_workers():
            raise HTTPException(503, "No worker is ready.", RETRY_SOON)
        return Health(status="ok")

    return router
