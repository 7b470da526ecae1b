"""The addresses that are served: the page, the reports, and the requests in api.py."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route

from beatclf.errors import BeatclfError
from beatclf.review import api
from beatclf.review.library import Library
from beatclf.review.views import pack

STATIC = Path(__file__).with_name("static")

# Not left to the system's table, which on Windows often calls JavaScript plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"


def application(library: Library, token: str) -> Starlette:
    def number_of(request: Request) -> int:
        if request.path_params["number"] >= len(library.tasks):
            raise HTTPException(404, "There is no such record.")
        return int(request.path_params["number"])

    def records(request: Request) -> Response:
        return Response(pack(*api.records(library)), media_type="application/octet-stream")

    def report(request: Request) -> Response:
        page = api.report(library, number_of(request))
        return Response(page, 200, {"content-security-policy": _REPORT_POLICY}, "text/html")

    async def ask(request: Request) -> Response:
        handle, number = api.HANDLERS.get(request.path_params["what"]), number_of(request)
        if handle is None:
            raise HTTPException(404)
        asked = await request.json()
        body = await run_in_threadpool(lambda: pack(*handle(library, number, dict(asked))))
        return Response(body, media_type="application/octet-stream")

    routes = [
        Route("/", _static),
        Route("/static/{name:path}", _static),
        Route("/records", records),
        Route("/records/{number:int}/report", report),
        Route("/records/{number:int}/{what}", ask, methods=["POST"]),
    ]
    malformed = (ValueError, TypeError, KeyError, OverflowError)
    refusals = {
        BeatclfError: _refusal(400, "{}"),
        OSError: _refusal(500, "A file cannot be read: {}"),
        **dict.fromkeys(malformed, _refusal(400, "The request is malformed: {}")),
    }
    return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers=refusals)


def _refusal(status: int, pattern: str) -> Callable[[Request, Exception], Response]:
    return lambda _, error: PlainTextResponse(
        pattern.format(error).encode(errors="backslashreplace"), status
    )


async def _static(request: Request) -> Response:
    path = _static_files().get(request.path_params.get("name", "index.html"))
    if path is None:
        raise HTTPException(404)
    return Response(path.read_bytes(), media_type=_TYPES[path.suffix])


@cache
def _static_files() -> dict[str, Path]:
    paths = (path for path in STATIC.rglob("*") if path.suffix in _TYPES)
    return {path.relative_to(STATIC).as_posix(): path for path in paths}
