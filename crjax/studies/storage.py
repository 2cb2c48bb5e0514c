"""A study's folder: its plan, and a file for each finished block. See docs/reference/formats.md."""

import hashlib
import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from crjax._version import __version__
from crjax.common.files import check_writable, replacing
from crjax.common.formatting import Record
from crjax.studies.blocks import Block, Key, keys

FORMAT_VERSION = 1
_INDEX = "study.json"
# Windows leaves these in folders unasked, as other systems do names that start with a dot.
_CLUTTER = ("desktop.ini", "Thumbs.db")


@dataclass(frozen=True)
class Store:
    folder: Path
    outline: Record
    block_sizes: list[int]

    @classmethod
    def find(cls, folder: str | os.PathLike[str]) -> "Store | None":
        """The study saved there, or None if the folder is empty or does not exist yet."""
        folder = Path(folder)
        try:
            if all(name[0] == "." or name in _CLUTTER for name in os.listdir(folder)):
                return None
        except FileNotFoundError:
            return None
        except OSError as error:
            raise ValueError(f"Cannot keep a study in {folder}: {error.strerror}.") from error
        if not (folder / _INDEX).exists():
            raise ValueError(f"{folder} holds other files, and no study: it has no {_INDEX}.")
        try:
            index = json.loads((folder / _INDEX).read_bytes())
            version = index["format_version"]
            if version == FORMAT_VERSION:
                store = cls(folder, index["plan"], index["block_sizes"])
                if index["digest"] == store._digest():
                    return store
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{folder / _INDEX} is damaged, or is not a study's.") from error
        if version == FORMAT_VERSION:
            raise ValueError(f"{folder / _INDEX} was edited, so it no longer describes its blocks.")
        raise ValueError(
            f"The study in {folder} has format version {version}, and this crjax reads "
            f"{FORMAT_VERSION}. Upgrade crjax."
        )

    @classmethod
    def create(
        cls, folder: str | os.PathLike[str], outline: Record, block_sizes: list[int]
    ) -> "Store":
        store = cls(Path(folder), outline, block_sizes)
        try:
            store.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(f"Cannot make the folder {folder}: {error.strerror}.") from error
        index = {
            "format_version": FORMAT_VERSION,
            "plan": outline,
            "block_sizes": block_sizes,
            "digest": store._digest(),
        }
        with replacing(store.folder / _INDEX) as partial:
            partial.write_bytes(json.dumps(index, indent=1, allow_nan=False).encode() + b"\n")
        return store

    def has_blocks(self) -> bool:
        return any(self.folder.glob("block-*.npz"))

    def require_same(self, outline: Record) -> None:
        if changes := list(_differences(self.outline, json.loads(json.dumps(outline)), "")):
            more = f"; and {len(changes) - 3} more" * (len(changes) > 3)
            raise ValueError(
                f"The plan differs from that of the study in {self.folder}: "
                f"{'; '.join(changes[:3])}{more}. Save the new plan to another folder."
            )

    def check_writable(self, key: Key) -> None:
        check_writable(self._path(key))

    def write(self, key: Key, block: Block) -> None:
        facts = {"format_version": FORMAT_VERSION, "crjax_version": __version__}
        content: Record = {**facts, "digest": self._digest(key), **block._asdict()}
        with replacing(self._path(key)) as partial, partial.open("wb") as file:
            np.savez(file, **content)
            file.flush()
            os.fsync(file.fileno())

    def read(self) -> tuple[dict[Key, Block], list[str]]:
        """The finished blocks, and what a reader must know about them."""
        blocks, versions, damaged = {}, set(), []
        for key in keys(self.outline["replicates"], self.block_sizes):
            if not (path := self._path(key)).exists():
                continue
            try:
                with path.open("rb") as file, np.load(file) as stored:
                    digest, version = stored["digest"].item(), stored["crjax_version"].item()
                    block = Block(*(stored[name] for name in Block._fields))
            except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
                damaged.append(path.name)
                continue
            if digest != self._digest(key):
                raise ValueError(f"{path} belongs to another study, or another place in this one.")
            blocks[key] = block
            versions.add(version)
        notes = [f"{name} was damaged, and was not used." for name in damaged]
        if others := sorted(versions - {__version__}):
            notes.append(f"Saved replicates were computed by crjax {' and '.join(others)}.")
        return blocks, notes

    def _path(self, key: Key) -> Path:
        return self.folder / f"block-{key.setting}-{key.start}.npz"

    def _digest(self, *place: Any) -> str:
        text = json.dumps([self.outline, self.block_sizes, *place], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()


def _differences(old: Any, new: Any, where: str) -> Any:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{where} {key}".strip())
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for before, after in zip(old, new, strict=True):
            yield from _differences(before, after, where)
    elif old is None and isinstance(new, dict):
        yield f"{where} is new"
    elif new is None and isinstance(old, dict):
        yield f"{where} is gone"
    elif isinstance(old, list) and isinstance(new, list) and old and isinstance(old[0], dict):
        yield f"{where} had {len(old)} entries, and now has {len(new)}"
    elif old != new:
        yield f"{where} was {old!r}, and is now {new!r}"
