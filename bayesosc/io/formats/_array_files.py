"""Files of arrays, from NumPy, MATLAB and HDF5."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesosc._errors import InputError
from bayesosc._limits import check_file_size
from bayesosc.io._arrays import from_array
from bayesosc.io._recording import Recording, Request
from bayesosc.io._unpacked import check_unpacked_size
from bayesosc.io.formats._variables import from_variables
from bayesosc.io.tables._frames import from_frame


def _no_pickle(file: Path, error: ValueError) -> Exception:
    if "object" not in str(error).lower():
        return error
    return InputError(
        f"Cannot read '{file.name}': it holds Python objects, and loading those could run code. "
        "Save numbers as floats, and names with np.array(names, dtype=str)."
    )


def read_npy(file: Path, request: Request) -> Recording:
    try:
        array = np.load(file, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        raise _no_pickle(file, error) from None
    if array.dtype.names and array.ndim == 1:
        check_file_size(file)
        return from_frame(pd.DataFrame(array), request)
    return from_array(array[None] if array.ndim == 1 else array, request)


def read_npz(file: Path, request: Request) -> Recording:
    check_file_size(file)
    with np.load(file, allow_pickle=False) as archive:
        try:
            variables = dict(archive)
        except ValueError as error:
            raise _no_pickle(file, error) from None
    return from_variables(variables, file, request)


def read_matlab(file: Path, request: Request) -> Recording:
    from pymatreader import read_mat

    check_unpacked_size(file)
    return from_variables(read_mat(file), file, request)


def read_hdf5(file: Path, request: Request) -> Recording:
    """Its datasets and their attributes are the variables, in whichever group they lie."""
    import h5py

    check_unpacked_size(file)
    with h5py.File(file) as content:
        variables: dict[str, Any] = dict(content.attrs)

        def add(path: str, item: Any) -> None:
            dataset = {path.rpartition("/")[2]: item[()]} if isinstance(item, h5py.Dataset) else {}
            for key, value in [*dataset.items(), *item.attrs.items()]:
                variables[f"{path}.{key}" if key in variables else key] = value

        content.visititems(add)
    return from_variables(variables, file, request)
