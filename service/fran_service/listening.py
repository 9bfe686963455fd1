"""The gateway's socket."""

import errno
import ipaddress
import socket

from fran_service.errors import StartError

_BACKLOG = 2048


def open_listener(host: str, port: int, may_be_public: bool) -> socket.socket:
    try:
        # IPv4 first, where a name has both kinds of address.
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        if not (may_be_public or ipaddress.ip_address(address[0]).is_loopback):
            raise StartError(
                f"Anyone who can reach {host} could use the service. Set FRAN_API_KEYS, or add --allow-no-keys."
            )
        listener = socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise StartError(f"Port {port} on {host} is in use. Stop what uses it, or give another --port.") from None
        raise StartError(f"Can't listen on {host!r}, port {port}: {error}") from None
    # Connections inherit this. Without it, an answer's body can wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    """Where this machine reaches the listener."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
