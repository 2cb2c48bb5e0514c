"""Keep compiled kernels on disk, so that later processes start quickly."""

import os
from pathlib import Path

import jax
from platformdirs import user_cache_path

from crjax.numerics import executables


def enable_cache(directory: str | os.PathLike[str] | None = None) -> Path | None:
    """Keep this process's compiled code on disk. Call it before the first fit.

    The default folder is `CRJAX_CACHE_DIR`, or else the user's cache folder. Returns the folder,
    or None if it cannot be written or is open to other users: whoever can write to the cache
    can run code in this process.
    """
    folder = Path(directory or os.environ.get("CRJAX_CACHE_DIR") or user_cache_path("crjax"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        usable = os.access(folder, os.W_OK) and _is_private(folder)
    except OSError:
        usable = False
    if not usable:
        return None
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    executables.folder = folder
    return folder


def _is_private(folder: Path) -> bool:
    if not hasattr(os, "getuid"):
        return True
    status = folder.stat()
    return status.st_uid == os.getuid() and not status.st_mode & 0o022
