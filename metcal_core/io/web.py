"""Fetching from a web service, with retries and time-outs. No message ever holds the query."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import MaxRetryError

from metcal_core.base.errors import MetcalError
from metcal_core.io.tables.text import LARGEST_TABLE_BYTES
from metcal_core.io.tls_certificates import is_untrusted, new_session, unusable_setting

Parsed = TypeVar("Parsed")
# Told of a try that was not served: the status and body of the refusal, or None if it never reached the server.
Unserved = Callable[[int | None, bytes], None]
ATTEMPTS = 4
MORE_PATIENCE = 2.5
LONGEST_PAUSE_SECONDS = 120.0
# A 401 from SILO has been seen to pass by itself.
_PASSING_STATUSES = (401, 408, 429, 500, 502, 503, 504)


class PassingFailure(MetcalError):
    """A failure that is worth another try."""


class TimedOut(PassingFailure):
    """The server may only be slow."""


class NotFound(MetcalError):
    """The server has nothing at that address."""


class BadRequest(MetcalError):
    """The server will not do what was asked."""


class Blocked(MetcalError):
    """The user's own network is in the way. Its message has the remedy."""


def remedy_for(error: MetcalError, otherwise: str) -> str:
    """What to do about a failed request. `otherwise` is a clause, on a way to do without it."""
    first = "Try again later, or" if isinstance(error, PassingFailure) else "To do without it,"
    return f"{first} {otherwise}."


@contextmanager
def _urls_unlogged() -> Iterator[None]:
    """urllib3 logs each URL, and a query can hold an e-mail address."""
    loggers = [logging.getLogger(f"urllib3.{name}") for name in ("connectionpool", "connection", "poolmanager")]
    states = [logger.disabled for logger in loggers]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, state in zip(loggers, states, strict=True):
            logger.disabled = state


def gist(content: bytes) -> str:
    """The first words of a reply, without its markup."""
    return " ".join(re.sub(r"<[^>]*>", " ", content[:5000].decode(errors="replace")).split())[:200]


def _never_sent(error: OSError) -> bool:
    """An unusable address is a ValueError, and a failure to connect has a MaxRetryError as its argument."""
    return isinstance(error, ValueError) or any(isinstance(cause, MaxRetryError) for cause in error.args)


def _failure(error: OSError, url: str, timeout: float) -> MetcalError:
    host = urlsplit(url).hostname
    if url.startswith("https:") and (name := unusable_setting()):
        return Blocked(
            f"the environment variable {name} does not name a file of certificates. Set it to the path, without "
            "quotation marks, of a file in the PEM format, which Windows calls Base-64 encoded"
        )
    if is_untrusted(error):
        return Blocked(
            f"this computer does not trust the certificate that it got for {host}. A university's or company's network "
            "that inspects secure traffic does that. Ask your IT staff to install their certificate, or put the path "
            "of its PEM file in the environment variable REQUESTS_CA_BUNDLE"
        )
    # A proxy passes on the server's own troubles as a status from 500 up.
    if isinstance(error, requests.exceptions.ProxyError) and "Tunnel connection failed: 5" not in str(error):
        return Blocked(
            f"your network's proxy could not be reached, or would not connect to {host}. Ask your IT staff for its "
            "address and any login, and put them in the environment variable HTTPS_PROXY"
        )
    if isinstance(error, requests.Timeout):
        return TimedOut(f"no answer within {timeout:g} s")
    return PassingFailure(f"the connection to {host} failed: {type(error).__name__}")


def _get(url: str, query: Mapping[str, str], timeout: float, unserved: Unserved) -> tuple[int, bytes, str]:
    deadline, content = time.monotonic() + 5 * timeout, bytearray()
    status, sent = None, True
    try:
        with (
            _urls_unlogged(),
            new_session() as session,
            session.get(url, params=query, timeout=timeout, stream=True) as reply,
        ):
            status = reply.status_code
            for block in reply.iter_content(2**16):
                content += block
                if len(content) > LARGEST_TABLE_BYTES:
                    raise MetcalError("its reply was far larger than any weather file")
                if time.monotonic() > deadline:
                    raise requests.Timeout
            return reply.status_code, bytes(content), reply.headers.get("Retry-After", "")
    except OSError as error:  # requests' own errors are of this kind
        sent = status is not None or not _never_sent(error)
        failure = _failure(error, url, timeout)
    finally:
        if not sent or status not in (None, 200):
            unserved(status, bytes(content))
    # Raised outside the handlers, so that the library's error, which quotes the URL, is not chained to it.
    raise failure


def fetch(
    url: str,
    query: Mapping[str, str],
    *,
    parse: Callable[[bytes], Parsed],
    reason: Callable[[bytes], str],
    timeout: float = 60.0,
    pause: float = 1.0,
    before_each: Callable[[], None] = lambda: None,
    unserved: Unserved = lambda status, content: None,
) -> Parsed:
    """GET and parse a reply, with pauses that double between tries. `reason` words the body of a refusal.

    Each try starts the server's work afresh, so those after a time-out wait longer.
    """
    patience = timeout
    for attempt in range(ATTEMPTS):
        retry_after = ""
        try:
            before_each()
            status, content, retry_after = _get(url, query, patience, unserved)
            if status == 200:
                return parse(content)
            kind = PassingFailure if status in _PASSING_STATUSES else NotFound if status == 404 else BadRequest
            raise kind(f"status {status}: {reason(content)}".rstrip(": "))
        except PassingFailure as error:
            failure = str(error)
            if isinstance(error, TimedOut):
                patience = MORE_PATIENCE * timeout
        if attempt < ATTEMPTS - 1:
            asked = float(retry_after) if retry_after.isdecimal() else 0.0
            time.sleep(min(max(pause * 2**attempt, asked), LONGEST_PAUSE_SECONDS))
    raise PassingFailure(f"{failure} (tried {ATTEMPTS} times)")
