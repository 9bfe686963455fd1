"""The web page. Its routes serve only the page, and are no part of the API."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import FileResponse

from fran_service.api.auth import owner_of
from fran_service.api.bodies import Bodies, Reservation
from fran_service.examples import FACTORY, MUNICH, MUNICH_5G, RUNNING_FACTORY, TEN_DEVICES, TWO_DEVICES

_WEB = Path(__file__).parents[2] / "web"
_MEDIA_TYPES = {".css": "text/css", ".js": "text/javascript", ".json": "application/json", ".svg": "image/svg+xml"}
_EXAMPLES = (FACTORY, MUNICH, MUNICH_5G, RUNNING_FACTORY, TEN_DEVICES, TWO_DEVICES)
_FILES = {path.name: path for path in (*_WEB.iterdir(), *_EXAMPLES) if path.suffix in _MEDIA_TYPES}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # or a browser might mix the modules of two releases
}


def page_routes(bodies: Bodies) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    async def get_page() -> Response:
        return FileResponse(_WEB / "index.html", headers=_HEADERS, media_type="text/html")

    @router.get("/page/{name}")
    async def get_file(name: str) -> Response:
        if name not in _FILES:
            raise HTTPException(404)
        return FileResponse(_FILES[name], headers=_HEADERS, media_type=_MEDIA_TYPES[_FILES[name].suffix])

    @router.post("/page/files/read", operation_id="read_file", dependencies=[Depends(owner_of)])
    async def read_file(
        request: Request, reservation: Annotated[Reservation, Depends(bodies.reservation_for_request)]
    ) -> Response:
        """A dropped file as a clean request, so that the page needn't know every encoding and form of JSON."""
        return await bodies.answer("file", request, reservation)

    return router
