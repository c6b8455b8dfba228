"""Computing blocks in threads or on a Dask cluster, while this process writes them."""

import operator
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from jaxibl.errors import InputError, Option, quoted
from jaxibl.notes import warn
from jaxibl.progress import progress_bar

if TYPE_CHECKING:
    from jaxibl.maps.blocks import BlockFunction

_PATIENCE = 10  # s, for a scheduler's answer
_LEAST_IN_FLIGHT = 32  # blocks that a cluster is asked for at once, so that it can grow


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Make the Dask scheduler at an address the active one. None changes nothing."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(Option("scheduler"), ' needs pip install "jaxibl[cluster]"') from None
    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {quoted(address)}: {error}") from None
    with client:
        yield


@contextmanager
def gathering(function: "BlockFunction", cells: int, what: str) -> Iterator["BlockFunction"]:
    """Let Dask work in this process's threads, and give a block function that shows its progress.

    With an active `dask.distributed` client, each thread has its block computed on the cluster.
    So only this process writes, and a worker that dies harms no file. No thread outlives the block.

    Args:
        function: That of `in_blocks`.
        cells: The rows times the columns of all blocks.
        what: The label of the progress bar.
    """
    import dask

    client = getattr(dask.base.get_scheduler(), "__self__", None)
    threads = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    if client is not None:
        if not (working := sum(client.nthreads().values())):
            warn("the cluster has no workers yet, so the map waits for them")
        threads = max(2 * working, _LEAST_IN_FLIGHT)
    with ExitStack() as stack:
        progress = stack.enter_context(progress_bar(what))
        pool = stack.enter_context(ThreadPoolExecutor(threads))
        stack.enter_context(dask.config.set(scheduler="threads", pool=pool))
        compute = function if client is None else stack.enter_context(_remote(function, client))
        done, lock = 0, threading.Lock()

        def counted(rows: slice, columns: slice) -> Mapping[str, Any]:
            nonlocal done
            arrays = compute(rows, columns)
            with lock:
                done += (rows.stop - rows.start) * (columns.stop - columns.start)
                progress(done, cells)
            return arrays

        progress(0, cells)
        yield counted


@contextmanager
def _remote(function: "BlockFunction", client: Any) -> Iterator["BlockFunction"]:
    """Give a function that waits for the cluster's result. What is left at the end is cancelled."""
    import dask
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    shared = client.compute(dask.delayed(function, traverse=False))

    def compute(rows: slice, columns: slice) -> Mapping[str, Any]:
        try:
            return client.submit(operator.call, shared, rows, columns, pure=False).result()
        except (KilledWorker, CancelledError, CommClosedError) as error:
            raise InputError(f"the cluster failed: {error}") from None

    try:
        yield compute
    finally:
        with suppress(OSError):
            shared.cancel()  # The blocks depend on it, so they end too.
