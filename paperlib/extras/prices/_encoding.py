"""From bytes to text."""

import codecs
import itertools
import re
import unicodedata

import chardet

from paperlib.extras.prices._errors import PriceError

# A few names are too little text to tell Central European from Western, so it is not offered.
_CODE_PAGES = ("cp1252", "gb18030", "big5", "cp932", "cp949", "cp1251")
# Greek, Hebrew, Arabic and Thai. Too few names tell these apart, but they do show a wrong guess.
_RIVALS = ("cp1253", "cp1255", "cp1256", "cp874")
_WIDER = {"gb2312": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949", "iso8859-1": "cp1252"}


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
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    even = data[:4096:2].count(0)
    odd = data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        marred = data[: 2**20].decode(errors="replace")
        sound = len(re.findall(r"[^\0-\x7f\ufffd]", marred))
        broken = marred.count("\ufffd")
        if broken and sound >= 2 * broken:
            row = data.count(b"\n", 0, error.start) + 1
            raise PriceError(f"row {row} has a stray byte; mend it, or use --encoding") from None
        return _code_page(data, notes)
    return "utf-8"


def _code_page(data: bytes, notes: list[str]) -> str:
    """Judge by the distinct words alone: in the whole file, digits drown them."""
    lines = itertools.islice((line for line in data.splitlines() if not line.isascii()), 2000)
    cells = dict.fromkeys(re.split(rb'[\t,;"\d]+', b",".join(lines)))
    words = b",".join(cell for cell in cells if not cell.isascii())
    encoding = "cp1252"  # only Western text has its foreign letters one by one
    if re.search(rb"[\x80-\xff][^,]?[\x80-\xff]", words):
        confidence, encoding = _guess(words)
        if encoding in _RIVALS:  # chardet knows running text, and takes capitals for another script
            small = words.decode("cp1251", "replace").lower().encode("cp1251", "replace")
            small_confidence, small_encoding = _guess(small)
            if small_encoding == "cp1251" and small_confidence > confidence:
                confidence, encoding = small_confidence, small_encoding
        if encoding not in _CODE_PAGES or confidence < 0.005:
            raise PriceError("not UTF-8, and its code page is unclear; name it with --encoding")
    notes.append(f"read as code page {encoding.lower()}; if names look wrong, use --encoding")
    return encoding


def _guess(words: bytes) -> tuple[float, str]:
    try:
        best = chardet.detect(words, include_encodings=_CODE_PAGES + _RIVALS)
    except TypeError:  # an older chardet, as on Colab, is right about a few names only when sure
        best = chardet.detect(words)
        if best["confidence"] <= 0.75:
            letters = re.sub(r"\W", "", words.decode("cp1252", "replace"))
            western = 3 * sum(not letter.isascii() for letter in letters) <= len(letters)
            return (1.0, "cp1252") if western else (0.0, _RIVALS[0])
    name = codecs.lookup(best["encoding"] or "ascii").name
    return best["confidence"], _WIDER.get(name, name)
