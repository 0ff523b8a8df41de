"""Running independent jobs on local processes or on a Dask cluster.

Every job runs on one thread, wherever it runs, so results do not depend on the number of workers.
"""

import logging
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config
from threadpoolctl import ThreadpoolController

from levrc.errors import InputError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

# After Ctrl-C, a job that ends just then has joblib hand out the next to the closed pool, and log a traceback.
logging.getLogger("concurrent.futures").addFilter(lambda record: "cannot schedule" not in str(record.exc_info))


@dataclass(frozen=True)
class Workers:
    """A pool of `count` local processes (by default one for each core), or the Dask scheduler at `address`."""

    count: int | None = None
    address: str | None = None
    device: str | None = None  # on which torch simulates in batches, in place of the solver for one core

    def map(self, work: Callable[[Job], Outcome], jobs: Iterable[Job]) -> Iterator[Outcome]:
        """Yield the outcomes in the order of their jobs. Few jobs are in flight at once, so memory stays flat."""
        later = iter(jobs)
        first = list(islice(later, self.count or cpu_count()))  # no more processes are started than there are jobs
        with self._backend(max(len(first), 1)):
            parallel = Parallel(return_as="generator", batch_size=1, max_nbytes=None)
            yield from parallel(delayed(_on_one_thread)(work, job) for job in chain(first, later))

    @contextmanager
    def _backend(self, processes: int) -> Iterator[None]:
        if self.address is None:
            start = {"initializer": _start, "initargs": (str(Path.cwd()), self.device)}
            with parallel_config("loky", n_jobs=processes, inner_max_num_threads=1, **start):
                yield
            return
        from distributed import Client

        try:
            client = Client(self.address)
        except (OSError, ValueError):
            raise InputError(f"no Dask scheduler answers at {self.address}. Check parallel.address.") from None
        with client, parallel_config("dask", n_jobs=-1, wait_for_workers_timeout=86_400, retries=2):
            yield


def _start(*_: object) -> None:
    """Start a worker. It is kept for later jobs that give the same arguments: the working folder and the device.

    Only the parent heeds Ctrl-C. A worker that stopped inside a message would leave it waiting for the rest.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def one_thread() -> AbstractContextManager[Any]:
    """Limit BLAS to one thread. The matrices are small, and pools that spin for work only slow each other down."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Find the libraries' pools. That takes milliseconds, and only an import can bring another."""
    return ThreadpoolController()


def _on_one_thread(work: Callable[[Job], Outcome], job: Job) -> Outcome:
    with one_thread():
        return work(job)
