"""Posteriors as netCDF files, which ArviZ opens too. See docs/reference/formats.md."""

import hashlib
import json
import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path

import numpy as np
from xarray import DataArray, Dataset, DataTree, open_datatree

from crjax.common.files import replacing
from crjax.common.formatting import Record
from crjax.posterior.variables import Group, Variable

FORMAT_VERSION = 1
_VERSION_KEY, _SUMMARY_KEY = "crjax_format_version", "crjax_summary"
_CHECKSUM_KEY = "crjax_sha256"
# How netCDF-4 files start, and how those of the classic formats do.
_HDF5, _CLASSIC = b"\x89HDF\r\n\x1a\n", (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def attributes(summary: Record) -> Record:
    return {_VERSION_KEY: FORMAT_VERSION, _SUMMARY_KEY: json.dumps(summary, allow_nan=False)}


def datasets(groups: Mapping[str, Group]) -> dict[str, Dataset]:
    return {
        title: Dataset(
            {name: DataArray(values, axes, list(axes)) for name, (values, axes) in group.items()}
        )
        for title, group in groups.items()
        if group
    }


def write(path: Path, summary: Record, groups: Mapping[str, Group]) -> None:
    tree = DataTree.from_dict({"/": Dataset(attrs=attributes(summary)), **datasets(groups)})
    tree.attrs[_CHECKSUM_KEY] = _checksum(tree)
    packed = {"zlib": True, "complevel": 1}
    encoding = {
        f"/{title}": dict.fromkeys(tree[title].data_vars, packed) for title in tree.children
    }
    with replacing(path) as partial:
        tree.to_netcdf(partial, engine="h5netcdf", encoding=encoding)


def read(path: Path) -> tuple[Record, dict[str, Group]]:
    tree = _open(path)
    if _VERSION_KEY not in tree.attrs:
        raise _foreign(path)
    if not isinstance(version := tree.attrs[_VERSION_KEY], Integral):
        raise damaged(path)
    if int(version) != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, but this crjax reads {FORMAT_VERSION}. "
            "Upgrade crjax."
        )
    try:
        summary = dict(json.loads(tree.attrs[_SUMMARY_KEY]))
        # ArviZ writes `idata` with the other attributes, but with no checksum.
        intact = _CHECKSUM_KEY not in tree.attrs or tree.attrs[_CHECKSUM_KEY] == _checksum(tree)
    except (KeyError, TypeError, ValueError):
        raise damaged(path) from None
    needed = {"posterior"} if "graphs" in summary else {"posterior", "sample_stats"}
    if not (intact and needed <= tree.children.keys()):
        raise damaged(path)
    return summary, _groups(tree)


def damaged(path: Path) -> ValueError:
    return ValueError(f"{path} is damaged: it was cut short or changed after it was saved.")


def _foreign(path: Path) -> ValueError:
    return ValueError(f"{path} is not a posterior saved by crjax. ArviZ may open it.")


def _open(path: Path) -> DataTree:
    if os.path.isdir(path):
        raise ValueError(f"Cannot read {path}: it is a folder. Name a file.")
    try:
        with path.open("rb") as stream:
            start = stream.read(len(_HDF5))
    except FileNotFoundError:
        raise ValueError(f"There is no file {path}.") from None
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    if not start:
        raise ValueError(f"{path} is empty.")
    if start.startswith(_CLASSIC):
        raise _foreign(path)
    if not _HDF5.startswith(start):
        raise ValueError(f"{path} is not a netCDF file, so it is not a saved posterior.")
    try:
        with open_datatree(path, engine="h5netcdf") as tree:
            return tree.load()
    except (OSError, ValueError, KeyError, RuntimeError):
        raise damaged(path) from None


def _checksum(tree: DataTree) -> str:
    """HDF5 misses much damage, and then gives other labels or draws. This is part of the format,
    so it depends on no order of storage, type of number or kind of NaN."""
    digest = hashlib.sha256(str(tree.attrs[_SUMMARY_KEY]).encode())
    for title, group in sorted(_groups(tree).items()):
        for name, (values, axes) in sorted(group.items()):
            digest.update(json.dumps([title, name, axes]).encode())
            for chain in np.atleast_2d(values):
                digest.update(np.where(np.isnan(chain), np.nan, chain).astype("<f8").tobytes())
    return digest.hexdigest()


def _groups(tree: DataTree) -> dict[str, Group]:
    return {
        title: {str(name): _variable(array) for name, array in node.data_vars.items()}
        for title, node in tree.children.items()
    }


def _variable(array: DataArray) -> Variable:
    return Variable(
        array.values, {str(axis): np.asarray(array[axis]).tolist() for axis in array.dims}
    )
