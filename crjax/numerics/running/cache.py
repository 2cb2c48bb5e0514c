"""A folder of compiled kernels, so that later processes start quickly.

Whoever can supply a file here can run code in this process. So a file is read only if this user
owns it and no one else can change it, and its checksum covers its name.
"""

import hashlib
import os
import secrets
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from crjax.common.files import CannotWrite, check_writable

MOST_BYTES = 2**29
_SECONDS_TO_WRITE = 3600

folder: Path | None = None
"""Set by `enable_cache`."""


def enable_cache(directory: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep this process's compiled code on disk. Call it before the first fit.

    The default folder is `CRJAX_CACHE_DIR`, or else the user's cache folder. Returns the folder,
    or None if it cannot be written, is another user's, or is open to everyone.
    """
    global folder
    chosen = Path(directory or os.environ.get("CRJAX_CACHE_DIR") or user_cache_path("crjax"))
    try:
        chosen.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not _is_own(chosen.stat(), closed_to=0o002):
            return None
        check_writable(_partial_in(chosen))
    except (OSError, CannotWrite):
        return None
    folder = chosen
    return folder


def read(path: Path) -> bytes | None:
    """What was stored, or None if it is missing, damaged or not this user's own."""
    with suppress(OSError):
        if not _is_own(path.lstat(), closed_to=0o022):
            return None
        with path.open("rb") as stream:
            checksum, content = stream.read(32), stream.read()
            if _is_own(os.fstat(stream.fileno()), 0o022) and checksum == _checksum(path, content):
                with suppress(OSError):
                    os.utime(path)
                return content
    return None


def write(path: Path, content: bytes) -> None:
    """A file that cannot be written costs only the time to compile."""
    partial = _partial_in(path.parent)
    with suppress(OSError):
        try:
            with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as out:
                out.write(_checksum(path, content) + content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        _prune(path.parent)


def _partial_in(directory: Path) -> Path:
    return directory / f".{secrets.token_hex(8)}.kernel-part"


def _prune(directory: Path) -> None:
    """Drop what a killed process left half written, and the kernels longest unused."""
    kernels, abandoned = [], time.time() - _SECONDS_TO_WRITE
    for entry in os.scandir(directory):
        with suppress(OSError):
            status = entry.stat()
            if entry.name.endswith(".kernel"):
                kernels.append((status.st_mtime, status.st_size, entry.path))
            elif entry.name.endswith(".kernel-part") and status.st_mtime < abandoned:
                os.unlink(entry)
    total = 0
    for _, size, name in sorted(kernels, reverse=True):
        if (total := total + size) > MOST_BYTES:
            # Windows keeps a file that another process is reading.
            with suppress(OSError):
                os.unlink(name)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _is_own(status: os.stat_result, closed_to: int) -> bool:
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid == os.getuid() and not status.st_mode & closed_to
