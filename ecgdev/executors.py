"""Where batches of work run: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from firmware_proto.errors import InputError, LinkError

CONNECT_TIMEOUT_S = 10


class InProcessExecutor(Executor):
    """Does the work in the caller's thread, where a debugger and Ctrl-C reach it."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future

    def map(self, fn: Callable[..., Any], *iterables: Any, **_: Any) -> Iterator[Any]:
        """Lazy, so that the caller can show progress."""
        return map(fn, *iterables)


@contextmanager
def open_executor(jobs: int = 1, scheduler: str | None = None) -> Iterator[Executor]:
    """An executor on `jobs` processes, or on the Dask scheduler at that address."""
    if scheduler is not None:
        with _dask_executor(scheduler) as executor:
            yield executor
    elif jobs > 1:
        with _process_executor(jobs) as executor:
            yield executor
    else:
        yield InProcessExecutor()


@contextmanager
def _process_executor(jobs: int) -> Iterator[Executor]:
    # Forking is unsafe once a progress bar's thread runs. Ctrl-C is the parent's to handle.
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    except BrokenExecutor as error:
        raise LinkError("a worker process died: try again with --jobs 1 to see why") from error
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'ecgdev[dask]'") from error
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler address like tcp://HOST:8786") from error
    except OSError as error:
        raise LinkError(f"no Dask scheduler answers at {address}: is it running?") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
        except TimeoutError as error:
            raise LinkError(f"the Dask scheduler at {address} has no workers: start one") from error
        # Not pure: the files that a task reads or writes may have changed since the last run.
        yield client.get_executor(pure=False)
