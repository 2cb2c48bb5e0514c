"""Posteriors as netCDF files, which ArviZ opens too. The layout is in docs/posterior.md."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from xarray import DataArray, Dataset, DataTree, open_datatree

from crjax.common.files import replacing
from crjax.posterior.groups import Group, Variable

FORMAT_VERSION = 1
_VERSION_KEY, _SUMMARY_KEY = "crjax_format_version", "crjax_summary"


def attributes(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {_VERSION_KEY: FORMAT_VERSION, _SUMMARY_KEY: json.dumps(summary, allow_nan=False)}


def datasets(groups: Mapping[str, Group]) -> dict[str, Dataset]:
    return {
        title: Dataset(
            {name: DataArray(values, axes, list(axes)) for name, (values, axes) in group.items()}
        )
        for title, group in groups.items()
        if group
    }


def write(path: Path, summary: Mapping[str, Any], groups: Mapping[str, Group]) -> None:
    tree = DataTree.from_dict({"/": Dataset(attrs=attributes(summary)), **datasets(groups)})
    packed = {"zlib": True, "complevel": 1}
    encoding = {
        f"/{title}": dict.fromkeys(tree[title].data_vars, packed) for title in tree.children
    }
    with replacing(path) as partial:
        tree.to_netcdf(partial, engine="h5netcdf", encoding=encoding)


def read(path: Path) -> tuple[dict[str, Any], dict[str, Group]]:
    if not path.is_file():
        raise ValueError(f"There is no file {path}.")
    try:
        with open_datatree(path, engine="h5netcdf") as tree:
            tree.load()
    except (OSError, ValueError, KeyError, RuntimeError):
        raise ValueError(f"{path} is not a netCDF file, or it is damaged.") from None
    if _VERSION_KEY not in tree.attrs:
        raise ValueError(f"{path} is not a posterior saved by crjax. ArviZ may open it.")
    if tree.attrs[_VERSION_KEY] != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {tree.attrs[_VERSION_KEY]}, but this crjax reads "
            f"{FORMAT_VERSION}. Upgrade crjax."
        )
    groups = {
        title: {str(name): _variable(array) for name, array in node.data_vars.items()}
        for title, node in tree.children.items()
    }
    return json.loads(tree.attrs[_SUMMARY_KEY]), groups


def _variable(array: DataArray) -> Variable:
    return Variable(
        array.values, {str(axis): np.asarray(array[axis]).tolist() for axis in array.dims}
    )
