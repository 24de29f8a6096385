"""Results written to a Zarr folder as they come, so that the same call can resume.

Each unit is one chunk of each variable, and chunks are replaced atomically. The journal says which
are finished; a chunk that no longer matches its checksum there counts as not done.
"""

import errno
import json
import math
import os
import shutil
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import xarray as xr
import zarr

from ...model import Error, InputError, NearcritWarning
from .._contract._measure import Arrays, Tally
from .._files._formats import JOURNAL, STORE_FORMAT, UNFINISHED, require_format
from .._machine._capacity import require_disk
from .._storage import loaded, open_lazily, reading, sibling
from ._journal import Entry, Journal, read_entries
from ._layout import Layout, Slab, describe_size, least_size
from ._provenance import differences, numerical_versions, request
from ._results import in_order

_LOADED = 8_000_000  # bytes; a larger result stays on disk until it is used
# Zarr warns of files that it does not know, except inside an array.
_ENTRIES = Path(JOURNAL, "units", "entries")
# A chunk of nothing but NaN is written too, so that a missing one always means damage.
_EVERY_CHUNK: Any = {"write_empty_chunks": True}
_OUR_VERSION = "the version of nearcrit"
_BIGGER_DISK = "Put the store on a larger disk, or ask for fewer cells or paths."


class Store:
    """The results of a sweep with `store=`."""

    def __init__(self, path: Path, layout: Layout, attrs: dict[str, Any]) -> None:
        self._path, self._layout = path, layout
        self._arrays: dict[str, zarr.Array] = {}
        self._finished: set[int] = set()
        self._tallies: defaultdict[int, dict[int, Tally]] = defaultdict(dict)
        self._journal: Journal | None = None
        self._entries = path / _ENTRIES
        self.resumed = 0.0
        cut = f"{layout.blocks.block} cells × {layout.job.paths_per_unit} paths"
        method = {f"the version of {name}": v for name, v in numerical_versions().items()}
        header = {"request": request(layout), "method": method | {"the chunks": cut}}
        with self._writing():
            if not path.exists() or (path.is_dir() and not any(path.iterdir())):
                self._create(header | {"format": STORE_FORMAT, "attrs": attrs})
            self._resume(header)

    def _create(self, header: dict[str, Any]) -> None:
        """Build the empty store beside its place and move it in, so that it is never half made."""
        sizes = self._layout.grid.size, self._layout.job.paths
        require_disk(least_size(*sizes), self._path, describe_size(*sizes), _BIGGER_DISK)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with sibling(self._path) as draft:
            zarr.open_group(draft, mode="w", zarr_format=2, attributes={UNFINISHED: 1})
            self._write_coordinates(draft)
            journal = zarr.open_group(draft / JOURNAL, mode="w", zarr_format=2, attributes=header)
            journal.create_array(_ENTRIES.parent.name, shape=(0,), dtype=np.uint8)
            if self._path.exists():
                self._path.rmdir()
            draft.rename(self._path)

    def _write_coordinates(self, folder: Path) -> None:
        for name, (dim, labels) in self._layout.coords.items():
            whole = Slab(name, (dim,), labels.shape, labels.shape, (slice(None),), labels)
            _new_array(folder, whole)[:] = labels

    def _resume(self, header: dict[str, Any]) -> None:
        stored = self._stored_header()
        self._attrs = stored["attrs"]
        self._refuse("another sweep", differences(stored["request"], header["request"]))
        self._group = zarr.open_group(self._path, mode="r+", zarr_format=2, use_consolidated=False)
        self._complete = UNFINISHED not in self._group.attrs
        changed = differences(stored["method"], header["method"])
        if changed and self._complete:
            self._finished = set(range(len(self._layout.blocks)))
        else:
            ours = [line for line in changed if line.startswith(_OUR_VERSION)]
            self._refuse(
                "an unfinished sweep from other software", changed if changed != ours else []
            )
            self._read_journal()
            if ours:  # A cell's paths are never pooled from two versions.
                self._tallies.clear()
                self.resumed = sum(self._layout.share(block, None) for block in self._finished)
                message = (
                    f"{self._path} was begun by another release ({ours[0]}). Its finished cells "
                    "are kept as they are. Delete the store to compute them anew."
                )
                warnings.warn(message, NearcritWarning, stacklevel=2)
        if len(self._finished) < len(self._layout.blocks) or not self._complete:
            self._journal = Journal(self._entries, self._path)
            self._complete = False
            (self._path / ".zmetadata").unlink(missing_ok=True)
            self._group.attrs.put(self._attrs | {UNFINISHED: 1})

    def _stored_header(self) -> dict[str, Any]:
        remedy = "It was left untouched. Give store= another path."
        if not (self._path / JOURNAL).is_dir():
            raise InputError(f"{self._path} exists, and is not a sweep's store. {remedy}")
        try:
            header = json.loads((self._path / JOURNAL / ".zattrs").read_bytes())
            require_format(header["format"], STORE_FORMAT, self._path)
            zarr.open_group(self._path, mode="r", zarr_format=2, use_consolidated=False)
            return {part: dict(header[part]) for part in ("request", "method", "attrs")}
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, FileNotFoundError) as error:
            raise InputError(f"the store {self._path} is damaged ({error!r}). {remedy}") from error

    def _refuse(self, what: str, lines: list[str]) -> None:
        if lines:
            more = [f"and {len(lines) - 8} more"] if len(lines) > 8 else []
            raise InputError(
                "\n  ".join([f"{self._path} holds {what}:", *lines[:8], *more])
                + "\nIt was left untouched. Give store= another path, or delete the old store."
            )

    def _read_journal(self) -> None:
        units: defaultdict[int, set[int | None]] = defaultdict(set)
        for entry in read_entries(self._entries) if self._entries.exists() else ():
            if self._intact(entry):
                units[entry.block].add(entry.unit)
                if entry.tally is not None and entry.unit is not None:
                    self._tallies[entry.block][entry.unit] = entry.tally
        needed = 1 + (self._layout.job.units if self._layout.job.paths else 0)
        self._finished = {block for block, done in units.items() if len(done) == needed}
        for block in self._finished:
            self._tallies.pop(block, None)
        done: list[tuple[int, int | None]] = [(block, None) for block in self._finished]
        done += [(block, unit) for block, tallies in self._tallies.items() for unit in tallies]
        self.resumed = sum(self._layout.share(*place) for place in done)

    def _intact(self, entry: Entry) -> bool:
        region = self._layout.region(entry.block, entry.unit)
        try:
            for name in entry.checksums.keys() - self._arrays.keys():
                self._arrays[name] = _existing_array(self._path / name)
            return all(
                _checksum(np.asarray(self._arrays[name][region])) == checksum
                for name, checksum in entry.checksums.items()
            )
        except Exception:  # Each codec has its own way to reject a damaged chunk.
            return False

    def is_finished(self, block: int) -> bool:
        return block in self._finished

    def recorded(self, block: int) -> dict[int, Tally]:
        return self._tallies.pop(block, {})

    def put(self, block: int, unit: int | None, arrays: Arrays, tally: Tally | None = None) -> None:
        slabs = list(self._layout.slabs(block, unit, arrays))
        # A block with one unit is finished straight away, and needs no tally to go on from.
        tally = tally if self._layout.job.units > 1 else None
        with self._writing():
            if new := [slab for slab in slabs if slab.name not in self._arrays]:
                self._add_variables(new)
            for slab in slabs:
                self._write(slab)
            checksums = {slab.name: _checksum(slab.data) for slab in slabs}
            assert self._journal is not None
            self._journal.append(Entry(block, unit, checksums, tally))

    def _write(self, slab: Slab) -> None:
        # Zarr reads a chunk at the array's edge before it writes there, and would trip on damage.
        corner = [part.start // size for part, size in zip(slab.region, slab.chunks, strict=False)]
        key = ".".join(map(str, corner + [0] * (len(slab.shape) - len(corner)))) or "0"
        (self._path / slab.name / key).unlink(missing_ok=True)
        self._arrays[slab.name][slab.region] = slab.data

    def _add_variables(self, slabs: list[Slab]) -> None:
        size = sum(math.prod(slab.shape) * slab.data.itemsize for slab in slabs)
        what = describe_size(self._layout.grid.size, self._layout.job.paths)
        require_disk(size, self._path, what, _BIGGER_DISK)
        grid = self._layout.grid
        listed = " ".join(grid.columns) if grid.listed else ""
        self._arrays |= {slab.name: _new_array(self._path, slab, listed) for slab in slabs}

    def dataset(self) -> xr.Dataset:
        if self._complete:
            with suppress(InputError):  # Damage outside the results is mended below.
                return self._opened()
        with self._writing():
            for leftover in self._path.rglob("*.partial"):
                leftover.unlink()
            self._write_coordinates(self._path)
            self._group.attrs.put(self._attrs)
            zarr.consolidate_metadata(self._path, zarr_format=2)
        return self._opened()

    def _opened(self) -> xr.Dataset:
        with reading(self._path):
            data = in_order(open_lazily(self._path))
            return loaded(data) if data.nbytes <= _LOADED else data

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self.close()  # A notebook keeps the traceback, and with it the lock.
            if not isinstance(error, OSError):
                raise
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            raise Error(
                f"could not write to the store {self._path}: {error.strerror or error}. Finished "
                f"work is kept. {'Make room' if full else 'Put that right'}, and repeat the same "
                "call to resume."
            ) from error


def _new_array(folder: Path, slab: Slab, coordinates: str = "") -> zarr.Array:
    """An empty array for a slab's variable, with the attributes that xarray looks for."""
    kind = slab.data.dtype.kind
    if (folder / slab.name).exists() and slab.name not in os.listdir(folder):
        raise InputError(
            f"this disk cannot tell {slab.name!r} from a name in another case. Rename one."
        )
    shutil.rmtree(folder / slab.name, ignore_errors=True)
    return zarr.create_array(
        folder / slab.name,
        shape=slab.shape,
        chunks=slab.chunks,
        dtype=str if kind == "O" else slab.data.dtype,
        fill_value=np.nan if kind == "f" else None,
        compressors=numcodecs.Zstd(level=1, checksum=True),
        zarr_format=2,
        attributes={"_ARRAY_DIMENSIONS": list(slab.dims)}
        | ({"coordinates": coordinates} if coordinates else {}),
        config=_EVERY_CHUNK,
    )


def _existing_array(folder: Path) -> zarr.Array:
    """Opened for writing. `open_array` takes no settings, and `with_config` needs Zarr 3.1.6."""
    found = zarr.open_array(folder, mode="r+", zarr_format=2)
    return zarr.Array(zarr.AsyncArray(found.metadata, found.store_path, _EVERY_CHUNK))


def _checksum(data: np.ndarray) -> int:
    if data.dtype.kind in "OTU":
        return zlib.crc32("\n".join(data.ravel().tolist()).encode())
    return zlib.crc32(data.tobytes())
