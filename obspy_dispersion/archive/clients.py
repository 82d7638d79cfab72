"""Make a client from a name, and keep its credentials to itself."""

import re
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from http.client import HTTPException
from typing import Any
from urllib.parse import unquote, urlsplit

from obspy_dispersion.core.errors import DispersionError, silenced

ROUTERS = ("eida-routing", "earthscope-federator", "iris-federator")


def is_web_client(client: Any) -> bool:
    from obspy.clients.fdsn import Client
    from obspy.clients.fdsn.routing.routing_client import BaseRoutingClient

    return isinstance(client, Client | BaseRoutingClient)


def is_router(client: Any) -> bool:
    return is_web_client(client) and not hasattr(client, "base_url")


def _known_name(name: str) -> str:
    """ObsPy 1.4.0 knows EarthScope only as IRIS."""
    from obspy.clients.fdsn.header import URL_MAPPINGS

    return name if "EARTHSCOPE" in URL_MAPPINGS else re.sub(r"^earthscope(?=-federator$|$)", "IRIS", name, flags=re.I)


def _without_login(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


def provider_name(client: Any) -> str:
    """The same for a client and for its name or URL, and found with no network."""
    from obspy.clients.fdsn.header import URL_MAPPINGS

    if isinstance(client, str):
        name = _known_name(client)
    else:
        name = getattr(client, "base_url", None) or getattr(client, "_url", type(client).__name__)
    return _without_login(URL_MAPPINGS.get(name.upper(), name)).rstrip("/")


def connect(client: Any) -> Any:
    """`client` itself, or one for a provider's name or URL. A URL may hold user:password@."""
    from obspy.clients.fdsn import RoutingClient

    if not isinstance(client, str):
        if not hasattr(client, "get_waveforms"):
            raise DispersionError(
                f"client must be an ObsPy client, or a provider's name or URL; not {type(client).__name__}"
            )
        return client
    client = _known_name(client)
    if client.lower() in ROUTERS:
        return RoutingClient(client.lower())
    address = _without_login(client)
    login = urlsplit(client)
    account = {"user": unquote(login.username), "password": unquote(login.password or "")} if login.username else {}
    try:
        return _centre(address, **account)
    except ValueError:
        raise DispersionError(
            f"{address!r} is neither a provider that ObsPy knows, such as EARTHSCOPE, nor a URL"
        ) from None


def _centre(address: str, **options: Any) -> Any:
    from obspy.clients.fdsn import Client
    from obspy.clients.fdsn.header import FDSNException

    # ObsPy's parser raises a SyntaxError where a web page comes in place of a service's description.
    with suppress(FDSNException, SyntaxError, LookupError, AttributeError, OSError, HTTPException), silenced():
        described = Client(address, **options)
        if {"station", "dataselect"} <= described.services.keys():
            return described
    # A small server may not describe its services, and a large one may be down for a moment.
    return Client(address, _discover_services=False, **options)


def centre_of(router: Any, address: str) -> Any:
    """A client for one of a router's centres, with the login that the router holds for it."""
    account = router.credentials.get(urlsplit(address).netloc, {})
    client = _centre(address, timeout=router._timeout, debug=router._debug, **account)
    if not account and "EIDA_TOKEN" in router.credentials and client._has_eida_auth:
        client.set_eida_token(router.credentials["EIDA_TOKEN"])
    return client


def rerouted(router: Any, download: Callable[[dict[str, str], str, dict[str, Any]], Any]) -> Any:
    """A copy of the router that finds the routes, and leaves the centres to `download(routes, data_type, options)`."""
    from obspy.clients.fdsn.header import FDSNNoDataException

    def follow(routes: dict[str, str], data_type: str, **options: Any) -> Any:
        if not routes or None in routes:  # a router that knows no route says so with 204
            raise ValueError("the router's reply holds no routes")
        allowed = router._filter_requests(routes)
        if not allowed:
            raise FDSNNoDataException("only providers that are excluded have it")
        return download(allowed, data_type, options)

    own = copy(router)
    own._download_parallel = follow
    return own


def _login_handlers(client: Any) -> list[Any]:
    handlers = getattr(getattr(client, "_url_opener", None), "handlers", ())
    return [handler for handler in handlers if hasattr(handler, "passwd")]


def _logins(client: Any) -> list[tuple[str, str]]:
    realms = [realm for handler in _login_handlers(client) for realm in handler.passwd.passwd.values()]
    return [login for realm in realms for login in realm.values()]


def forget_failures(client: Any) -> None:
    """urllib counts each failed request against the login, and after six answers all with 401 itself."""
    for handler in _login_handlers(client):
        handler.retried = 0


def without_opener(client: Any) -> tuple[Any, tuple[Any, Any] | None]:
    """The client as it can be pickled, and the login for `_set_opener`. With a proxy set, an opener holds lambdas."""
    if not hasattr(client, "_url_opener"):
        return client, None
    bare = copy(client)
    del bare._url_opener
    return bare, next(iter(_logins(client)), (None, None))


def secrets_of(client: Any) -> list[str]:
    """The passwords and tokens that a pickled copy of the client would carry."""
    found = [password for _, password in _logins(client)]
    for entry in (getattr(client, "credentials", None) or {}).values():
        found += [entry] if isinstance(entry, str) else [value for name, value in entry.items() if name != "user"]
    return [str(secret) for secret in found if secret]


def describe_failure(error: Exception, client: Any) -> str:
    """One line, with no credentials. What the server said is left out, as it may echo the request."""
    lines = str(error).strip().splitlines()
    text = _without_login(lines[0] if lines else type(error).__name__)
    for secret in secrets_of(client):
        text = text.replace(secret, "***")
    return text[:200]
