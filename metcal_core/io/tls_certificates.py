"""HTTPS that trusts what the computer trusts. A network that inspects traffic puts its own certificate there."""

import os
import ssl
from pathlib import Path
from typing import Any

import requests
import truststore
from requests.adapters import HTTPAdapter


class _WithSystemCertificates(HTTPAdapter):
    """requests adds its own list to them, or that of REQUESTS_CA_BUNDLE."""

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        super().init_poolmanager(*arguments, **options, ssl_context=truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT))

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        return super().proxy_manager_for(proxy, **options, ssl_context=truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT))


def new_session() -> requests.Session:
    session = requests.Session()
    session.mount("https://", _WithSystemCertificates())
    return session


def unusable_setting() -> str:
    """The environment variable that requests takes certificates from, if none can be loaded from there."""
    name = next((name for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE") if os.environ.get(name)), "")
    if not name or Path(os.environ[name]).is_dir():
        return ""
    try:
        ssl.create_default_context(cafile=os.environ[name])
    except OSError:
        return name
    return ""


def is_untrusted(error: BaseException) -> bool:
    """Was a certificate refused? The libraries wrap that error in several of their own."""
    inner = (*error.args, getattr(error, "reason", None))
    causes = [cause for cause in inner if isinstance(cause, BaseException)]
    return isinstance(error, ssl.SSLCertVerificationError) or any(map(is_untrusted, causes))
