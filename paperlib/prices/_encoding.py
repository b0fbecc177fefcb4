"""From bytes to text."""

import codecs
import re
import unicodedata

from paperlib.prices._errors import PriceError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# For each double-byte code page, the lead bytes of its punctuation and everyday characters.
_EVERYDAY = {
    "gb18030": re.compile(rb"[\xa1-\xa3\xa8\xb0-\xd7][\xa1-\xfe]"),
    "cp950": re.compile(rb"[\xa1-\xc6]."),
    "cp932": re.compile(rb"[\x81-\x98]."),
}


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _detect(data, notes)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise PriceError(f"--encoding {encoding!r} is not an encoding that Python knows") from None
    except UnicodeError as error:
        raise PriceError(f"not {encoding} text ({error}); name the right --encoding") from None
    if "\0" in text:
        raise PriceError("neither a text table nor a workbook; save it as CSV or xlsx")
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))


def _detect(data: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        marred = data[: 2**20].decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f\ufffd]", marred)) >= 2 * marred.count("\ufffd") > 0:
            row = data.count(b"\n", 0, error.start) + 1
            raise PriceError(
                f"row {row} has a stray byte in UTF-8 text; mend it, or use --encoding"
            ) from None
        # General detectors see mostly digits in a price file and guess badly: judge the names.
        lines = (line for line in data.splitlines() if not line.isascii())
        sample = b"\n".join(line for line, _ in zip(lines, range(200), strict=False))
        for encoding in ("cp1252", *_EVERYDAY, "cp1251"):
            if _plausible(sample, encoding):
                notes.append(f"read as code page {encoding}; if names look wrong, use --encoding")
                return encoding
        raise PriceError(
            "not UTF-8, and its code page is unclear; name it with --encoding"
        ) from None
    return "utf-8"


def _plausible(sample: bytes, encoding: str) -> bool:
    try:
        text = sample.decode(encoding)
    except UnicodeError:
        return False
    foreign = [char for char in text if not char.isascii()]
    if encoding in _EVERYDAY:
        everyday = sum(bool(_EVERYDAY[encoding].match(char.encode(encoding))) for char in foreign)
        return everyday >= 0.6 * len(foreign)
    if encoding == "cp1251":
        return sum("CYRILLIC" in unicodedata.name(c, "") for c in foreign) >= 0.9 * len(foreign)
    # Western text has accents within Latin words, not runs of them; spaces and signs aside.
    text = re.sub("[\xa0€£–—‘’“”]", " ", text)
    return not re.search(r"[^\0-\x7f]{4}|(?<![A-Za-z])[^\0-\x7f]{2,}(?![A-Za-z])", text)
