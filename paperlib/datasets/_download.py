"""Fetch a file of numbers."""

import codecs


def fetch(url: str) -> bytes:
    """Raises an OSError that names the cause."""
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
    with requests.Session() as session:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=when_busy))
        response = session.get(url, timeout=20)
    response.raise_for_status()
    text = response.content.removeprefix(codecs.BOM_UTF8).strip()
    if not text[:1].isdigit():
        sent = "a page, perhaps to sign in, and not the data" if text else "nothing"
        raise OSError(f"the server or a proxy sent {sent}")
    return response.content
