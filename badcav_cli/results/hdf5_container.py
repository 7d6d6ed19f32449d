"""All our HDF5 files share this code: the format mark, named dimensions, and safe opening.

`dataset_of` turns the bytes of one of them into an xarray Dataset, with no file and no netCDF library.
"""

import contextlib
import importlib.metadata
import io
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
import scipy

from badcav_cli.errors import BadcavError, InputError
from badcav_cli.jit.cache import source_digest
from badcav_cli.results.atomic_write import HDF5_SIGNATURE
from badcav_cli.results.migration import migrate_config
from badcav_cli.version import __version__

if TYPE_CHECKING:
    import xarray

# HDF5 links arrays to their dimensions by these attributes, which are no part of the data.
_BOOKKEEPING = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")
FORMAT_VERSION = 6  # of the files that are written; a file with a higher one is refused
SWEEP = "sweep"  # the `content` attribute of a sweep's file
EVOLUTION = "evolution"  # the `content` attribute of a trace's file


@contextlib.contextmanager
def new_image(
    image: io.BytesIO, content: str, title: str, config: str, warnings: Sequence[str]
) -> Iterator[h5py.File]:
    """Yield a new HDF5 file in the buffer `image`, with its title, config, warnings and versions written.

    `content` is SWEEP or EVOLUTION. The file is built in memory because the HDF5 library can crash on a full
    disk, and a plain write cannot.
    """
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs.update(format="badcav", format_version=FORMAT_VERSION, content=content, title=title)
        file.attrs.update(
            badcav_version=__version__, source_digest=source_digest(), warnings=json.dumps(list(warnings))
        )
        file.attrs.update(numpy_version=np.__version__, scipy_version=scipy.__version__)
        file.attrs.update(numba_version=importlib.metadata.version("numba"), h5py_version=h5py.__version__)
        text = file.create_dataset("config", data=config, dtype=h5py.string_dtype())
        text.attrs.update(units="1", long_name="the config, with its overrides applied")
        yield file


def add_dimension(
    group: h5py.Group, name: str, values: np.ndarray, units: str, long_name: str
) -> h5py.Dataset:
    dataset = add_array(group, name, values, (), units, long_name)
    dataset.make_scale(name)
    return dataset


def add_array(
    group: h5py.Group,
    name: str,
    values: np.ndarray,
    dimensions: Sequence[h5py.Dataset],
    units: str,
    long_name: str,
) -> h5py.Dataset:
    packing: dict[str, Any] = {}
    if values.size > 256:
        rows = max(1, min(len(values), 32_768 // math.prod(values.shape[1:])))
        chunks = (rows, *values.shape[1:]) if math.prod(values.shape[1:]) < 2**20 else True
        packing = {
            "chunks": chunks,
            "compression": "gzip",
            "compression_opts": 1,
            "shuffle": True,
            "fletcher32": True,
        }
    dataset = group.create_dataset(name, data=values, track_order=True, **packing)
    dataset.attrs.update(units=units, long_name=long_name)
    for axis, dimension in zip(dataset.dims, dimensions, strict=False):
        axis.attach_scale(dimension)
    return dataset


@contextlib.contextmanager
def open_ours(path: Path, content: str | None = None) -> Iterator[h5py.File]:
    """Open a badcav HDF5 file for reading, or raise an InputError that says what is wrong with the file.

    If `content` is given, as SWEEP or EVOLUTION, the file must hold that kind of result.
    """
    try:
        with open(path, "rb") as raw:
            start = raw.read(len(HDF5_SIGNATURE))
            if not start:
                raise InputError(f"{path} is empty: it is truncated, or was never written.")
            if not HDF5_SIGNATURE.startswith(start) and not h5py.is_hdf5(path):
                hint = (
                    " It looks like a config: `badcav run` makes a result from it."
                    if path.suffix == ".toml"
                    else ""
                )
                raise InputError(f"{path} is not an HDF5 file.{hint}")
            try:
                # Through a Python file there is no lock, which Lustre and some NFS mounts refuse.
                with h5py.File(raw, "r") as file:
                    _check_mark(path, file, content)
                    yield file
            except InputError:
                raise
            except (
                OSError,
                LookupError,
                ValueError,
                RuntimeError,
                TypeError,
                OverflowError,
                AttributeError,
            ) as error:
                raise InputError(
                    f"{path} is a truncated or damaged HDF5 file ({error}). Copy or compute it again."
                ) from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def read_config(file: h5py.File) -> tuple[str, dict[str, str]]:
    """Return (the file's config as TOML, updated for this release, {old name: new} of renamed parameters)."""
    return migrate_config(file["config"].asstr()[()], int(file.attrs["format_version"]))


def read_warnings(file: h5py.File) -> tuple[str, ...]:
    return tuple(json.loads(file.attrs.get("warnings", "[]")))


def content_of(path: Path) -> str:
    with open_ours(path) as file:
        return str(file.attrs.get("content", SWEEP))


def _check_mark(path: Path, file: h5py.File, content: str | None) -> None:
    mark = file.attrs.get("format")
    if not isinstance(mark, str) or mark != "badcav":
        raise InputError(f"{path} is an HDF5 file, but not a badcav result: another program wrote it.")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path} has the newer format version {version}; this badcav reads up to {FORMAT_VERSION}. "
            "Upgrade badcav."
        )
    if content and (found := file.attrs.get("content", SWEEP)) != content:
        raise InputError(
            f"{path} holds a badcav {found}, not a {content}. `badcav info`, `plot` and xarray open it."
        )


def dataset_of(image: memoryview) -> "xarray.Dataset":
    """Return the top-level arrays of an HDF5 file as an xarray Dataset. `image` holds the file's bytes."""
    try:
        import xarray
    except ImportError:
        raise BadcavError("to_xarray needs xarray. Install it with: pip install xarray") from None

    def variable(name: str, array: h5py.Dataset) -> tuple[list[str], Any, dict[str, Any]]:
        dimensions = [name] if array.is_scale else [axis[0].name.lstrip("/") for axis in array.dims]
        values = array.asstr()[()] if h5py.check_string_dtype(array.dtype) else array[()]
        return dimensions, values, {key: array.attrs[key] for key in array.attrs if key not in _BOOKKEEPING}

    with h5py.File(io.BytesIO(image)) as file:
        arrays = {name: variable(name, item) for name, item in file.items() if isinstance(item, h5py.Dataset)}
        return xarray.decode_cf(xarray.Dataset(arrays, attrs=dict(file.attrs)), decode_times=False).load()
