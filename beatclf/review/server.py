"""The local web server."""

import secrets
import socket
from contextlib import suppress

import uvicorn
from starlette.types import ASGIApp

from beatclf.errors import BeatclfError
from beatclf.review.guard import HOST, Guard
from beatclf.review.library import Library


class Server:
    """Listens from the moment that it is made, so that a browser may be sent to `url` at once."""

    def __init__(self, library: Library, port: int = 0) -> None:
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError as error:
            raise BeatclfError(
                f"port {port} cannot be used: {error.strerror}. Leave out --port to get a free one."
            ) from None
        # Without this, each small answer would wait some 40 ms for an acknowledgement.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.url = f"http://{HOST}:{port}/{token}/"
        config = uvicorn.Config(
            lambda: Guard(_load(library, token), port=port, token=token),
            factory=True,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
        )
        self._uvicorn = uvicorn.Server(config)

    def run(self) -> None:
        """Serve until `stop` is called or the process is interrupted."""
        with self._socket:
            self._uvicorn.run([self._socket])

    def stop(self) -> None:
        self._uvicorn.should_exit = True


def _load(library: Library, token: str) -> ASGIApp:
    """Do the slow imports, and open a lone record, while the browser is starting."""
    from beatclf.review.routes import application

    if len(library.tasks) == 1:
        # The page will ask for it again, and show the error.
        with suppress(BeatclfError):
            library.session(0)
    return application(library, token)
