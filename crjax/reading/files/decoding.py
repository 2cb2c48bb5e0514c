"""From bytes to text."""

import codecs
import re

from crjax.data import DataError

# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gbk"]
_BYTES_SAMPLED = 100_000
_SAVE_AS = "Save it as 'CSV UTF-8' or as .xlsx."


def decode(raw: bytes, encoding: str | None, name: str, notes: list[str]) -> str:
    marked = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    known = encoding or marked or _unmarked_utf16(raw[:_BYTES_SAMPLED])
    try:
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise DataError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if known:
            raise DataError(f"{name} is not {known} text, or is damaged. {_SAVE_AS}") from None
        text = _from_code_page(raw, notes)
    if "\0" in text:
        raise DataError(f"{name} is not a plain text file. {_SAVE_AS}")
    # Old Windows programs end a file with Ctrl-Z.
    return text.removeprefix("\ufeff").rstrip("\x1a")


def _unmarked_utf16(start: bytes) -> str | None:
    """Digits and delimiters have a zero in every second byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if 8 * max(even, odd) > len(start) and 4 * min(even, odd) < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(raw: bytes, notes: list[str]) -> str:
    """Code pages agree on digits and delimiters, so a wrong one changes only how names look."""
    for page in (*_likely_page(raw), "cp1252", "latin-1"):
        try:
            text = raw.decode(page)
        except UnicodeError:
            continue
        break
    notes.append(
        f"The text is not UTF-8, and was read as {page}. If names look wrong, give encoding= "
        "(--encoding)."
    )
    return text


def _likely_page(raw: bytes) -> list[str]:
    """Western languages seldom have three accented letters in a row; other scripts always do."""
    from charset_normalizer import from_bytes

    lines = [line for line in raw[:_BYTES_SAMPLED].splitlines() if not line.isascii()]
    sample = b"\n".join(lines)
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return []
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return [best.encoding] if best else []
