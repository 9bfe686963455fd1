"""What a Redis URL says. No message shows the URL, since it may hold a password."""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

from fran_service.errors import StartError
from fran_service.logs import hide

TLS_PATHS = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_TLS_PARAMETERS = (*TLS_PATHS, "ssl_cert_reqs", "ssl_check_hostname")
_SENTINEL_PARAMETERS = ("sentinel_username", "sentinel_password")
_PARAMETERS_BY_SCHEME = {
    "redis": (),
    "unix": (),
    "rediss": _TLS_PARAMETERS,
    "redis+sentinel": _SENTINEL_PARAMETERS,
    "rediss+sentinel": (*_TLS_PARAMETERS, *_SENTINEL_PARAMETERS),
}
_CHOICES: dict[str, dict[str, object]] = {
    "ssl_cert_reqs": {name: name for name in ("required", "optional", "none")},
    "ssl_check_hostname": {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False},
}
_REDIS_PORT, _SENTINEL_PORT = 6379, 26379
_FORMS = (
    "The Redis URL must look like redis://HOST:PORT/0, rediss://HOST:PORT/0, unix:///PATH or "
    "redis+sentinel://HOST:PORT,HOST:PORT/NAME/0. In a password, percent-encode any of / ? # [ ] %."
)

Endpoint = tuple[str, int]


@dataclass(frozen=True, repr=False)
class Address:
    """The dictionaries hold arguments for redis-py's connections."""

    server: dict[str, Any]  # with neither a host nor a path if Sentinels name the server
    tls: dict[str, Any] | None
    sentinels: list[Endpoint] = field(default_factory=list)
    sentinel_login: dict[str, Any] = field(default_factory=dict)
    primary_name: str = ""


def read_address(url: str) -> Address:
    """From now on, logs hide its passwords, both as they are written and as they are meant."""
    try:
        address = _address_from(url)
    except ValueError:
        raise StartError(_FORMS) from None
    passwords = [_split(url)[0].password or "", *re.findall("sentinel_password=([^&]*)", url)]
    hide([*passwords, *map(unquote, passwords)])
    return address


def _split(url: str) -> tuple[SplitResult, str]:
    """Its hosts are kept apart, since newer releases of Python refuse a list that has an IPv6 address."""
    if not (match := re.fullmatch(r"(?s)([^/?#]*//(?:[^/?#]*@)?)([^/?#]*)(.*)", url)):
        return urlsplit(url), ""
    return urlsplit(f"{match[1]}host{match[3]}"), match[2]


def _address_from(url: str) -> Address:
    parts, hosts = _split(url)
    if parts.scheme not in _PARAMETERS_BY_SCHEME or "#" in url:
        raise ValueError
    given = _parameters(parts.scheme, parts.query)
    tls = {name: given[name] for name in _TLS_PARAMETERS if name in given} if "rediss" in parts.scheme else None
    login = {name: unquote(getattr(parts, name) or "") or None for name in ("username", "password")}
    if parts.scheme == "unix":
        if not parts.path:
            raise ValueError
        return Address({**login, "path": unquote(parts.path), "db": _database(given, "")}, tls)
    if "sentinel" not in parts.scheme:
        host, port = _endpoint(hosts, _REDIS_PORT)
        return Address({**login, "host": host, "port": port, "db": _database(given, parts.path[1:])}, tls)
    name, _, database = parts.path[1:].partition("/")
    if not name:
        raise ValueError
    return Address(
        {**login, "db": _database(given, database)},
        tls,
        [_endpoint(each, _SENTINEL_PORT) for each in hosts.split(",")],
        {each.removeprefix("sentinel_"): given.get(each) for each in _SENTINEL_PARAMETERS},
        unquote(name),
    )


def _parameters(scheme: str, query: str) -> dict[str, Any]:
    allowed = ("db", *_PARAMETERS_BY_SCHEME[scheme])
    given: dict[str, Any] = dict(parse_qsl(query.replace("+", "%2B")))  # In a password, a plus is no space.
    if any(part.partition("=")[0] not in allowed for part in query.split("&") if part):
        raise StartError(f"{_FORMS} The parameters of {scheme}:// are {', '.join(allowed)}.")
    for name in given.keys() & _CHOICES.keys():
        if given[name].lower() not in _CHOICES[name]:
            raise StartError(f"In the Redis URL, {name} must be one of {', '.join(_CHOICES[name])}.")
        given[name] = _CHOICES[name][given[name].lower()]
    return given


def _endpoint(text: str, default_port: int) -> Endpoint:
    parts = urlsplit(f"//{text}")
    if not parts.hostname or "," in text:
        raise ValueError
    parts.hostname.encode("idna")  # raises if it can't be a host's name
    return unquote(parts.hostname), parts.port or default_port


def _database(given: dict[str, Any], in_path: str) -> int:
    if not all(re.fullmatch("[0-9]*", text) for text in (in_path, given.get("db", ""))):
        raise ValueError
    return int(given.get("db") or in_path or 0)
