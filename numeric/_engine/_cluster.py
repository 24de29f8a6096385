"""A sweep's units on a Dask cluster. Workers only compute: they need no shared disk."""

import time
import uuid
from collections import Counter
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from ...model import Error, InputError
from ...model._internals import require
from .._contract._measure import Arrays
from ._job import Job, Piece
from ._provenance import numerical_versions
from ._workers import Task

_RESUME = "With store=, the same call resumes from the finished chunks."


class Cluster:
    """The workers behind a `distributed.Client`, or behind a scheduler's address."""

    def __init__(self, job: Job, client: Any) -> None:
        self.fractions: dict[Task, float] = {}
        self._distributed = require("distributed", "dask")
        self._own = isinstance(client, str)
        self._client = self._connect(client) if self._own else client
        if not isinstance(self._client, self._distributed.Client):
            raise InputError(
                "client= must be a distributed.Client or a scheduler's address, "
                f"not {type(client).__name__}."
            )
        if self._client.status != "running":
            raise InputError(f"the Dask client is {self._client.status}. Connect a new one.")
        self._name = f"nearcrit-{uuid.uuid4().hex}"
        self._futures: dict[Any, str | None] = {}  # each with the worker that it was sent to
        self._threads: dict[str, int] = {}
        self._counted = -float("inf")
        self._sent, self._job = job, None

    def _connect(self, address: str) -> Any:
        try:
            return self._distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address!r} ({error}). Check the address."
            ) from error

    @property
    def width(self) -> int:
        """The cluster's threads, counted again now and then because workers come and go."""
        if time.monotonic() > self._counted + 2:
            with suppress(OSError, RuntimeError, AttributeError):  # The futures report a lost link.
                self._threads = self._client.nthreads()
            self._counted = time.monotonic()
        return max(sum(self._threads.values()), 1)

    def submit(self, task: Task, done: Callable[[Any], None]) -> None:
        if self._client.status != "running":
            raise Error(f"the link to the Dask scheduler was lost. {_RESUME}")
        if self._job is None:
            # Unlike scattered data, a task's result is made again if its worker dies.
            sealed = _Sealed(self._sent, numerical_versions())
            self._job = self._client.submit(sealed.same, key=f"{self._name}-job")
        key = (self._name, task.block, -1 if task.unit is None else task.unit)
        # Left to itself, Dask queues tasks on the workers that already hold the job.
        load = Counter(self._futures.values())
        worker = min(self._threads, key=lambda w: load[w] / self._threads[w], default=None)
        hint = {"workers": [worker], "allow_other_workers": True} if worker else {}
        future = self._client.submit(_Sealed(task, None).run, self._job, key=key, **hint)
        self._futures[future] = worker
        future.add_done_callback(done)

    def result(self, future: Any) -> tuple[Arrays, Piece | None]:
        self._futures.pop(future, None)
        try:
            return future.result()
        except self._distributed.KilledWorker as error:
            raise Error(
                "one chunk's workers died again and again, most often for lack of memory. "
                f"Give each worker more. {_RESUME}"
            ) from error
        except (CancelledError, self._distributed.comm.CommClosedError) as error:
            raise Error(
                f"the Dask scheduler cancelled the sweep, or went away. {_RESUME}"
            ) from error
        finally:
            future.release()

    def close(self) -> None:
        # Dask cancels the tasks that no client wants any more.
        for future in filter(None, [*self._futures, self._job]):
            future.release()
        self._futures, self._job = {}, None
        if self._own:
            self._client.close()


class _Sealed:
    """Keeps Dask from taking our dataclasses apart in search of futures."""

    def __init__(self, content: Any, versions: dict[str, str] | None) -> None:
        self.content, self.versions = content, versions

    def same(self) -> "_Sealed":
        return self

    def run(self, job: "_Sealed") -> tuple[Arrays, Piece | None]:
        import distributed

        if job.versions != numerical_versions():
            raise Error(
                f"a worker has {numerical_versions()} and this process {job.versions}, so their "
                "samples could differ. Install the same versions on both."
            )
        worker = distributed.get_worker()
        state = worker.state.tasks[worker.get_current_task()]

        def tick(fraction: float | None = None, /) -> None:
            if state.state == "cancelled":
                raise distributed.Reschedule  # harmless even if the task is wanted again after all

        return self.content.run(job.content, tick)
