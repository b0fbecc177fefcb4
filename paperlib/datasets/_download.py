"""Fetch a small file, and say plainly why if that fails."""

_BUSY = (429, 500, 502, 503, 504)  # answers that may be different a moment later
_RETRIES = 3
_TIMEOUT = 20


class DownloadError(OSError):
    """The message is the cause."""


def fetch(url: str) -> bytes:
    import requests  # slow to import, and seldom needed
    from requests.adapters import HTTPAdapter, Retry

    retry = Retry(
        _RETRIES,
        connect=0,
        read=False,
        status_forcelist=_BUSY,
        backoff_factor=0.5,
        raise_on_status=False,
        respect_retry_after_header=False,  # it may ask for hours
    )
    try:
        with requests.Session() as session:
            for scheme in ("http://", "https://"):
                session.mount(scheme, HTTPAdapter(max_retries=retry))
            response = session.get(url, timeout=_TIMEOUT)
    except requests.Timeout:
        raise DownloadError(f"no answer in {_TIMEOUT} s") from None
    except requests.RequestException as error:
        raise DownloadError(_first_cause(error)) from None
    if not response.ok:
        tries = f", {_RETRIES + 1} times" if response.status_code in _BUSY else ""
        raise DownloadError(f"the server answered {response.status_code} {response.reason}{tries}")
    return response.content


def _first_cause(error: BaseException) -> str:
    """The system's own words, such as "Connection refused", without the layers around them."""
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return getattr(error, "strerror", None) or str(error)
