"""Runs the HTTP server in a thread of its own."""

import ipaddress
import socket
import threading
import time

import uvicorn

from ...core.errors import InputError
from ...core.site import Site
from .access import TOKEN_VARIABLE, is_loopback, site_token
from .app import build_app
from .monitored import Monitored

_MAX_CONNECTIONS = 256  # well short of the usual 1024 open files, which the sources and the store need too


class WebServer:
    """The address and the token are read once, at `start`."""

    def __init__(self, daemon: Monitored) -> None:
        self._daemon = daemon
        self._server: uvicorn.Server | None = None
        self._thread: threading.Thread | None = None
        self.url = ""
        """Where a browser on this machine finds the page, without a final slash. Empty until started."""

    @property
    def alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self) -> None:
        """Returns once requests are served. Raises InputError if the port is taken or a token is lacking."""
        site = self._daemon.site
        token = site_token(site)
        config = uvicorn.Config(
            build_app(self._daemon, token),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            proxy_headers=False,
            limit_concurrency=_MAX_CONNECTIONS,
            timeout_graceful_shutdown=2,
        )
        listener = _listen(site, has_token=token is not None)
        self.url = _url(*listener.getsockname()[:2])
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), name="http", daemon=True)
        self._thread.start()
        while not self._server.started:
            if not self.alive:
                listener.close()
                raise RuntimeError("the HTTP server ended while starting")
            time.sleep(0.01)

    def stop(self) -> None:
        if self._server is not None and self._thread is not None:
            self._server.should_exit = True
            self._thread.join(5)


def _listen(site: Site, has_token: bool) -> socket.socket:
    settings = site.settings.http
    try:
        found = socket.getaddrinfo(*settings.address, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        if not has_token and not is_loopback(str(address[0])):
            cause = (
                f"{settings.bind} can be reached from other machines, so a token is required: "
                f"set http.token or {TOKEN_VARIABLE}, for example to the output of `openssl rand -hex 16`"
            )
            raise InputError(cause, site.path, key="http.bind")
        listener = socket.create_server(address, family=family)
    except OSError as error:
        cause = f"cannot listen on {settings.bind}: {(error.strerror or str(error)).partition(' (')[0]}"
        raise InputError(cause, site.path, key="http.bind") from None
    # Connections inherit this. Without it a small answer waits 40 ms behind its own headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(host: str, port: int) -> str:
    address = ipaddress.ip_address(host)
    if address.version == 6:
        return f"http://[{'::1' if address.is_unspecified else host}]:{port}"
    return f"http://{'127.0.0.1' if address.is_unspecified else host}:{port}"
