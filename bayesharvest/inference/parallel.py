"""Run independent tasks in this process, on local cores or on a Dask cluster."""

import logging
import os
import threading
import time
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from bayesharvest.cores import CORES, available_cores, one_core
from bayesharvest.errors import InputError, require_whole

Item = TypeVar("Item")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(
    (CORES, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    "1",
)
# loky takes a growth of 300 MB for a leak, warns and restarts the worker. A fit needs more.
_ROOM = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e9"}
_ATTEMPTS = 2
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 120
_DIED = "The worker process died, and again when the task was retried. It may have lacked memory."
# PyTensor and HDF5 are not thread-safe, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Failure:
    """What stands in for the result of a task that raised, or whose worker kept dying."""

    message: str
    bad_input: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, InputError):
            return cls(str(error), bad_input=True)
        return cls(f"{type(error).__name__}: {error}")


def run_tasks(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result | Failure]]:
    """Yield each item's position with ``function(item)``, in the order that they finish.

    ``workers`` local processes share the work, by default one for each core. With the address of
    a Dask ``scheduler``, its workers do. Put each task's seed in its item, and the results are
    the same however they are run.
    """
    items = list(items)
    if workers is not None:
        require_whole("workers", workers, at_least=1)
    if scheduler is not None:
        return _on_cluster(function, items, scheduler)
    count = min(workers or available_cores(), len(items))
    if count > 1:
        return _on_processes(function, items, count)
    return ((position, _attempt(function, item)) for position, item in enumerate(items))


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    from threadpoolctl import threadpool_limits

    try:
        # Threaded BLAS sums in another order, which would change the last digits.
        with threadpool_limits(1):
            return function(item)
    except Exception as error:
        return Failure.of(error)


def _on_processes(
    function: Callable[[Item], Result], items: list[Item], count: int
) -> Iterator[tuple[int, Result | Failure]]:
    # loky neither forks a threaded parent nor runs the user's script again. Each worker is a pool
    # of its own, so that a death costs only the task that it was running.
    from loky import ProcessPoolExecutor

    def start() -> Any:
        return ProcessPoolExecutor(
            1, initializer=_end_with, initargs=(os.getpid(),), env=_ONE_THREAD | _ROOM
        )

    waiting = deque((position, 1) for position in range(len(items)))
    pools = [start() for _ in range(count)]
    running: dict[Future[Any], tuple[int, int, int]] = {}

    def give(slot: int) -> None:
        if not waiting:
            return
        position, attempt = waiting.popleft()
        try:
            future = pools[slot].submit(_attempt, function, items[position])
        except BrokenExecutor:
            pools[slot].shutdown(kill_workers=True)
            pools[slot] = start()
            future = pools[slot].submit(_attempt, function, items[position])
        running[future] = slot, position, attempt

    try:
        for slot in range(count):
            give(slot)
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            slot, position, attempt = running.pop(future)
            error = future.exception()
            died = isinstance(error, BrokenExecutor)
            if died:
                pools[slot].shutdown(kill_workers=True)
                pools[slot] = start()
            retry = died and attempt < _ATTEMPTS
            if retry:
                waiting.appendleft((position, attempt + 1))
            give(slot)
            if error is None:
                yield position, future.result()
            elif not retry:
                yield position, (Failure(_DIED) if died else Failure.of(error))
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _end_with(parent: int) -> None:
    """Make this worker exit when its parent is gone, even if that was killed outright."""
    import signal

    import psutil

    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        except psutil.NoSuchProcess:
            pass
        os._exit(1)

    # Ctrl-C reaches every process of a terminal. The parent answers it for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    function: Callable[[Item], Result], items: list[Item], scheduler: str
) -> Iterator[tuple[int, Result | Failure]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at '{scheduler}': {error}") from None

    def is_connected(_: Any = None) -> bool:
        return client.status == "running"

    # Dask logs a traceback for each attempt to reconnect, where one sentence will do.
    dask_log = logging.getLogger("distributed.client")
    dask_log.addFilter(is_connected)
    try:
        yield from _through_client(function, items, client, scheduler)
    except (Exception, CancelledError) as error:
        if is_connected() and not isinstance(error, OSError):
            raise
        raise InputError(
            f"The connection to the Dask scheduler at '{scheduler}' was lost before the work was "
            "done. Run this again when it is back, or without a scheduler."
        ) from None
    finally:
        client.close()
        dask_log.removeFilter(is_connected)


def _through_client(
    function: Callable[[Item], Result], items: list[Item], client: Any, scheduler: str
) -> Iterator[tuple[int, Result | Failure]]:
    from distributed import KilledWorker, as_completed

    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"The Dask scheduler at '{scheduler}' has no workers.") from None
    positions = {
        client.submit(_Remote(function, item), pure=False): position
        for position, item in enumerate(items)
    }
    for future in as_completed(positions, loop=client.loop):
        try:
            result = future.result()
        except KilledWorker:
            result = Failure(_DIED)
        except Exception as error:
            # A lost scheduler cancels every task, which is no fault of this one.
            if client.status != "running":
                raise
            result = Failure.of(error)
        yield positions.pop(future), result
        future.release()


class _Remote:
    """A task in one piece, because Dask takes apart the tuples and dataclasses in arguments."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item

    def __call__(self) -> Any:
        # The worker is not ours, so its environment stays as it is. SciPy's BLAS is loaded now,
        # because ``_attempt`` can limit only those that are.
        import scipy.linalg  # noqa: F401

        with _ONE_AT_A_TIME, one_core():
            return _attempt(self.function, self.item)
