"""Commands for users to paste into their shell, in which every word stays text.

On Windows one line must serve cmd.exe and PowerShell. Double quotes protect most characters in
both, but the two share no escape for the rest. Those are written by number, as <U+0024> for $,
and the command line reads them back. No Windows file name holds a <, so none is misread.
"""

import re
import shlex
import sys
from collections.abc import Iterable

_BARE = re.compile(r"--[a-z-]+|-|[\w./\\][\w./\\:-]*")
# PowerShell takes curly quotes for straight ones.
_LIVE_IN_QUOTES = frozenset('"$%`!\u201c\u201d\u201e') | {chr(code) for code in range(32)}
# A last backslash would escape the closing quote, and a < could pass for the start of a number.
_LIVE_BY_PLACE = {"\\": r"\\\Z", "<": r"<(?=U\+)"}
_LIVE = re.compile("|".join([*map(re.escape, _LIVE_IN_QUOTES), *_LIVE_BY_PLACE.values()]))
_NUMBERED = re.compile(r"<U\+([0-9A-F]{4})>")


def on_windows() -> bool:
    return sys.platform == "win32"


def command_line(words: Iterable[str]) -> str:
    """A command, or some of its options, quoted for the shells of this platform."""
    return " ".join(map(_windows_word if on_windows() else shlex.quote, words))


def as_meant(word: str) -> str:
    """An argument as it was before `command_line` numbered any of its characters."""
    return _NUMBERED.sub(_restored, word) if on_windows() else word


def _windows_word(word: str) -> str:
    if _BARE.fullmatch(word):
        return word
    return '"' + _LIVE.sub(lambda live: f"<U+{ord(live[0]):04X}>", word) + '"'


def _restored(numbered: re.Match[str]) -> str:
    """Other numbers stay, since R writes names with them."""
    character = chr(int(numbered[1], 16))
    return character if character in _LIVE_IN_QUOTES or character in _LIVE_BY_PLACE else numbered[0]
