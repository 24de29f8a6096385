"""Save a dataset to netCDF or Zarr, and open it again."""

import json
import os
import shutil
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..model import Error, InputError, NearcritWarning
from ..model._internals import suggestion
from ._files._attributes import decode, encode, is_plain
from ._files._formats import DATASET_FORMAT, FILE_FORMAT, JOURNAL, UNFINISHED, require_format
from ._machine._capacity import require_memory

__all__ = ["open", "save"]

_STAMP = "nearcrit_file"  # the attribute that holds the format, and lists the attributes in JSON
_ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy"}


def save(data: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a dataset as netCDF or, if `path` ends in ".zarr", as a Zarr folder.

    What was there before is replaced only once the new copy is complete, and no lock remains.
    Attributes may hold None, booleans, containers, arrays and SymPy formulas.
    """
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"save takes an xarray.Dataset and then a path, not a {type(data).__name__}."
        )
    target = Path(os.path.realpath(as_path(path, "the path")))  # through a link, not over it
    as_zarr = as_path(path, "the path").suffix.lower() == ".zarr"
    _check_replaceable(target, as_zarr)
    if as_zarr and target.exists():
        data.load()  # It may be read lazily from the very folder that it replaces.
    encoded = _encoded(data)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with sibling(target) as draft:
            (_write_zarr if as_zarr else _write_netcdf)(encoded, draft)
            _replace(target, draft)
    except OSError as error:
        reason = error.strerror or error
        raise Error(f"could not write {path}: {reason}. Nothing there was changed.") from error
    except (TypeError, ValueError, KeyError, RuntimeError, AttributeError) as error:
        raise InputError(
            f"this dataset cannot be stored: {error}\nNothing at {path} was changed."
        ) from error


def open(path: str | os.PathLike[str], *, lazy: bool = False) -> xr.Dataset:
    """Read a dataset from a netCDF file, a Zarr folder or a sweep's store.

    It is read whole and the file is closed, unless `lazy` leaves a Zarr folder's arrays on disk.
    """
    source = as_path(path, "the path")
    with reading(source):
        if source.is_dir():
            data = open_lazily(source)
            if not lazy:
                require_memory(data.nbytes, str(source), "Open it with lazy=True.")
                data = loaded(data)
        else:
            data = _read_netcdf(source)
    if UNFINISHED in data.attrs and (source / JOURNAL).is_dir():
        if "status" in data:
            status = data["status"].values.astype(object)
            data["status"] = data["status"].copy(data=np.where(status == "", "pending", status))
        message = f"{source} is an unfinished sweep. Repeat the call that began it to resume."
        warnings.warn(message, NearcritWarning, stacklevel=2)
    return data


def open_lazily(folder: Path) -> xr.Dataset:
    if not _is_zarr(folder):
        raise InputError(f"{folder} is a folder, but not a Zarr dataset. Name a file inside it.")
    consolidated = (folder / ".zmetadata").exists()
    data = _decoded(xr.open_zarr(folder, chunks=None, consolidated=consolidated), folder)
    ours = _STAMP in data.encoding or (folder / JOURNAL).is_dir()
    if ours and UNFINISHED not in data.attrs:
        _check_chunks(data, folder)
    return data.drop_encoding()


def loaded(data: xr.Dataset) -> xr.Dataset:
    """The dataset in memory, with text as Python strings whichever format it came from."""
    data = data.compute()
    text = [name for name, variable in data.variables.items() if variable.dtype.kind == "T"]
    return data.assign({name: data.variables[name].astype(object) for name in text})


def as_path(path: Any, what: str) -> Path:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text or "://" in text:
        raise InputError(f"{what} must name a file or folder on this machine, not {path!r:.80}.")
    return Path(os.path.abspath(os.path.expanduser(text)))


@contextmanager
def sibling(target: Path) -> Iterator[Path]:
    """An unused name on the same disk as `target`; whatever still has it afterwards is removed."""
    draft = target.with_name(f".{target.name[:50]}.{uuid.uuid4().hex[:12]}.partial")
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        with suppress(OSError):
            draft.unlink()


def _is_zarr(folder: Path) -> bool:
    return (folder / ".zgroup").exists() or (folder / "zarr.json").exists()


def _check_replaceable(target: Path, as_zarr: bool) -> None:
    if not os.path.exists(target):
        return
    if not as_zarr and not target.is_file():
        raise InputError(f"{target} is not a regular file. Give a file's name, such as run.nc.")
    if as_zarr and not (target.is_dir() and (_is_zarr(target) or not any(target.iterdir()))):
        raise InputError(f"{target} exists and is not a Zarr dataset, so it is not replaced.")
    if (target / JOURNAL).is_dir() and not (target / ".zmetadata").exists():
        raise InputError(f"{target} is an unfinished sweep's store. Save under another name.")
    if not os.access(target, os.W_OK):
        raise InputError(f"{target} is write-protected, so it is not replaced.")


def _write_netcdf(data: xr.Dataset, draft: Path) -> None:
    numeric = [name for name, v in data.variables.items() if v.dtype.kind in "iuf" and v.size > 1]
    checksums = {name: {"fletcher32": True} for name in numeric}
    # HDF5 handles a failed write badly, so it writes to memory and we write the file.
    content = data.to_netcdf(engine="h5netcdf", encoding=checksums)
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _write_zarr(data: xr.Dataset, draft: Path) -> None:
    import numcodecs

    checksums = {"compressors": [numcodecs.Zstd(level=1, checksum=True)]}
    encoding = dict.fromkeys(data.variables, checksums)
    data.to_zarr(draft, zarr_format=2, encoding=encoding, write_empty_chunks=True)


def _replace(target: Path, draft: Path) -> None:
    if target.exists():
        shutil.copymode(target, draft)
    if not target.is_dir():
        draft.replace(target)
        return
    with sibling(target) as old:  # No system call replaces one folder by another everywhere.
        try:
            target.rename(old)
            draft.rename(target)
        finally:
            if not target.exists():
                old.rename(target)


def _read_netcdf(path: Path) -> xr.Dataset:
    with path.open("rb") as file:  # HDF5 takes no lock on a file that it did not open.
        start = file.read(4)
        if start not in _ENGINES:
            what = "not a netCDF file" if start else "empty"
            raise InputError(f"{path} is {what}. nc.open reads what nc.save and store= write.")
        file.seek(0)
        with xr.open_dataset(file, engine=_ENGINES[start]) as data:
            require_memory(data.nbytes, str(path), "Read it in parts with xarray.open_dataset.")
            return _decoded(data.load(), path).drop_encoding()


@contextmanager
def reading(path: Path) -> Iterator[None]:
    if not os.path.exists(path):
        _, folders, files = next(os.walk(path.parent), (None, [], []))
        raise InputError(f"there is no file {path}.{suggestion(path.name, folders + files)}")
    try:
        yield
    except Error:
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    except Exception as error:  # HDF5, Zarr and their codecs each fail in their own ways.
        raise InputError(
            f"{path} is damaged or incomplete ({type(error).__name__}: {error!s:.200}). "
            "Copy it again, or repeat the sweep."
        ) from error


def _check_chunks(data: xr.Dataset, folder: Path) -> None:
    """Zarr would fill a lost chunk with NaN or zero, and say nothing."""
    for name, variable in data.variables.items():
        chunks = zip(variable.shape, variable.encoding["chunks"], strict=True)
        expected = int(np.prod([-(-length // size) for length, size in chunks]))
        files = os.listdir(folder / str(name)) if (folder / str(name)).is_dir() else []
        found = sum(file.replace(".", "").isdigit() for file in files)
        if found < expected:
            raise InputError(
                f"{folder} is damaged: {name!r} has {found} of its {expected} chunks. "
                "Copy it again, or repeat the sweep."
            )


def _encoded(data: xr.Dataset) -> xr.Dataset:
    copy = data.drop_encoding()
    listed: list[list[Any]] = []
    for owner, holder in _holders(copy):
        holder.attrs = dict(holder.attrs)
        for name, value in holder.attrs.items():
            if not is_plain(value) and name not in ("_FillValue", "missing_value"):
                try:
                    holder.attrs[name] = encode(value)
                except (TypeError, RecursionError) as error:
                    raise InputError(
                        f"the attribute {name!r}: {error}. Remove it, or turn it into text."
                    ) from error
                listed.append([owner, name])
    copy.attrs[_STAMP] = json.dumps({"format": FILE_FORMAT, "json": listed})
    return copy


def _decoded(data: xr.Dataset, path: Path) -> xr.Dataset:
    stamp: dict[str, Any] = {"format": FILE_FORMAT, "json": []}
    if _STAMP in data.attrs:
        data.encoding[_STAMP] = stamp = json.loads(data.attrs.pop(_STAMP))
    require_format(stamp["format"], FILE_FORMAT, path)
    for owner, holder in _holders(data):
        for name, value in holder.attrs.items():
            if isinstance(value, str) and [owner, name] in stamp["json"]:
                holder.attrs[name] = decode(value)
            elif isinstance(value, np.int64 | np.float64):
                holder.attrs[name] = value.item()
    if "format" in data.attrs and "nearcrit" in str(data.attrs.get("versions")):
        require_format(data.attrs["format"], DATASET_FORMAT, path)
    return data


def _holders(data: xr.Dataset) -> list[tuple[Any, Any]]:
    """Everything that has attributes, with its name: None for the dataset itself."""
    return [(None, data), *data.variables.items()]
