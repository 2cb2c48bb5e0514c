"""Text for a stream that lacks some characters, as a redirect on Windows does."""

# crjax's own words. Users' names are never respelt, since two of them could then look alike.
_PLAIN_SPELLINGS = {"Böhning": "Boehning", "•": "*"}


def encoding_of(stream: object) -> str:
    return getattr(stream, "encoding", None) or "utf-8"


def encodable(text: str, encoding: str) -> str:
    r"""What the encoding lacks, and has no plain spelling, becomes an escape such as \u0436."""
    for word, plain in _PLAIN_SPELLINGS.items():
        if word in text and _escaped(word, encoding) != word:
            text = text.replace(word, plain)
    return _escaped(text, encoding)


def _escaped(text: str, encoding: str) -> str:
    return text.encode(encoding, "backslashreplace").decode(encoding)
