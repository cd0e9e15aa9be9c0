"""Saving a result as NetCDF-4, and reading it back."""

from __future__ import annotations

import errno
import io
import numbers
import shutil
from pathlib import Path

import xarray as xr

from pdmpdsl.errors import Error
from pdmpdsl.io.writing import replacing
from pdmpdsl.results import memory
from pdmpdsl.results.dataset import FORMAT_VERSION, VERSION_ATTRIBUTE, from_dataset, to_dataset
from pdmpdsl.results.records import Outcome

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def write(outcome: Outcome, path: Path) -> None:
    dataset = to_dataset(outcome)
    checksums = {
        name: {"fletcher32": True}
        for name, variable in dataset.variables.items()
        if variable.size and variable.dtype.kind in "fi"
    }
    with replacing(path) as scratch, scratch.open("w+b") as stream:
        # HDF5 can crash the process when a write fails, so it writes to memory if there is room.
        if 3 * dataset.nbytes < memory.available():
            image = io.BytesIO()
            dataset.to_netcdf(image, engine="h5netcdf", encoding=checksums)
            stream.write(image.getbuffer())
        elif 1.1 * dataset.nbytes < shutil.disk_usage(scratch).free:
            dataset.to_netcdf(stream, engine="h5netcdf", encoding=checksums)
        else:
            raise OSError(errno.ENOSPC, "no space left")


def read(file: str) -> Outcome:
    try:
        stream = open(file, "rb")  # noqa: SIM115
    except OSError as error:
        raise Error(f"cannot read {file}: {error.strerror}") from error
    with stream:
        if not _SIGNATURE.startswith(stream.read(len(_SIGNATURE))):
            raise Error(f"cannot read {file}: it is not a NetCDF-4 file")
        stream.seek(0)
        try:
            with xr.open_dataset(
                stream, engine="h5netcdf", decode_cf=False, cache=False
            ) as dataset:
                _check_version(dataset, file)
                return from_dataset(dataset)
        except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
            raise Error(f"cannot read {file}: it is truncated or damaged ({error})") from error


def _check_version(dataset: xr.Dataset, file: str) -> None:
    version = dataset.attrs.get(VERSION_ATTRIBUTE)
    if not isinstance(version, numbers.Integral):
        raise Error(f"cannot read {file}: it is not a result that pdmpdsl saved")
    if int(version) > FORMAT_VERSION:
        raise Error(
            f"cannot read {file}: it has format version {version}, and this release reads up to "
            f"version {FORMAT_VERSION}; upgrade pdmpdsl"
        )
