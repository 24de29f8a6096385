"""A store's list of finished work, which any interruption leaves readable.

Each line is a checksum and a JSON entry, appended after the chunks that it vouches for. A line cut
short by a crash or a full disk fails its checksum, and its unit is simply run again.
"""

import dataclasses
import json
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...model import InputError
from .._contract._measure import Tally
from .._contract._moments import Moments


class Entry(NamedTuple):
    """One unit's records or, with `unit` None, one block's results."""

    block: int
    unit: int | None
    checksums: dict[str, int]  # of each variable's chunk
    tally: Tally | None


class Journal:
    """Holds the store against other writers until it is closed or its process dies."""

    def __init__(self, path: Path, store: Path) -> None:
        self._file = path.open("ab", buffering=0)
        if not _lock(self._file.fileno()):
            self._file.close()
            raise InputError(f"another sweep is writing to {store}. Wait for it, or stop it first.")

    def append(self, entry: Entry) -> None:
        tally = entry.tally and {
            "status": entry.tally.status.tolist(),
            "moments": {
                name: [array.tolist() for array in dataclasses.astuple(moments)]
                for name, moments in entry.tally.moments.items()
            },
            "records": {name: record.tolist() for name, record in entry.tally.records.items()},
        }
        text = json.dumps(entry._asdict() | {"tally": tally}).encode()
        # The newline comes first, so that a torn line never spoils the next.
        rest = memoryview(b"\n%08x %s" % (zlib.crc32(text), text))
        while rest:
            rest = rest[self._file.write(rest) :]

    def close(self) -> None:
        self._file.close()


def read_entries(path: Path) -> Iterator[Entry]:
    """The whole lines of a journal."""
    with path.open("rb") as file:
        for line in file:
            checksum, _, text = line.rstrip(b"\n").partition(b" ")
            if text and checksum == b"%08x" % zlib.crc32(text):
                entry = Entry(**json.loads(text))
                yield entry._replace(tally=entry.tally and _tally(entry.tally))


def _tally(fields: Any) -> Tally:
    moments = {name: Moments(*map(np.array, lists)) for name, lists in fields["moments"].items()}
    records = {name: np.array(rows) for name, rows in fields.get("records", {}).items()}
    return Tally(np.array(fields["status"], dtype=np.int8), moments, records)


def _lock(descriptor: int) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            pass  # Some cluster file systems have no locks; two writers would write the same bytes.
    return True
