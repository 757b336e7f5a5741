"""The routes of the HTTP server."""

from prometheus_client.exposition import choose_encoder
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from .access import Access
from .monitored import Monitored


def build_app(daemon: Monitored, token: str | None) -> ASGIApp:
    def metrics(request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(daemon.registry), headers={"Content-Type": content_type})

    def healthz(request: Request) -> Response:
        healthy, reasons = daemon.healthy()
        return JSONResponse({"healthy": healthy, "reasons": list(reasons)}, 200 if healthy else 503)

    app = Starlette(routes=[Route("/metrics", metrics), Route("/healthz", healthz)])
    return Access(app, token, public={"/healthz"})
