"""Fetch a file of numbers."""

import codecs


def fetch(url: str) -> bytes:
    """Raises an OSError that names the cause, and never the `url`, which may hold a secret."""
    import requests  # slow to import, and seldom needed
    from requests.adapters import HTTPAdapter, Retry

    when_busy = Retry(
        total=3,
        connect=0,
        read=0,
        status_forcelist=(429, 500, 502, 503, 504),
        backoff_factor=0.5,
        raise_on_status=False,
        respect_retry_after_header=False,  # it may ask for hours
    )
    try:
        with requests.Session() as session:
            for scheme in ("http://", "https://"):
                session.mount(scheme, HTTPAdapter(max_retries=when_busy))
            response = session.get(url, timeout=20)
    except (requests.RequestException, ValueError) as error:
        raise OSError(_first_cause(error)) from None
    if not response.ok:
        raise OSError(f"the server answered {response.status_code} {response.reason}")
    text = response.content.removeprefix(codecs.BOM_UTF8).strip()
    if not text[:1].isdigit():
        sent = "a page, perhaps to sign in, and not the data" if text else "nothing"
        raise OSError(f"the server or a proxy sent {sent}")
    return response.content


def _first_cause(error: BaseException) -> str:
    """The system's words, such as "Connection refused". The layers around them quote the URL."""
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return getattr(error, "strerror", None) or type(error).__name__
