"""The image of one of our files as an xarray Dataset, with no file and no netCDF library."""

import io
from typing import TYPE_CHECKING, Any

from badcav_cli.errors import BadcavError

if TYPE_CHECKING:
    import xarray

_BOOKKEEPING = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")  # of HDF5's dimension scales


def dataset_of(image: memoryview) -> "xarray.Dataset":
    import h5py  # which workers never need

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
