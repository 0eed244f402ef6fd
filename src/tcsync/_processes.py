"""Worker processes on this machine.

This module imports little, so a worker loads only what its tasks need.
"""

import os
import pickle
import signal
import subprocess
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from tcsync._interpreter import worker_command, worker_environment
from tcsync._memory import collect_garbage_rarely
from tcsync._simulator import import_sparingly
from tcsync.errors import TcsyncError

_TASK, _WARM_UP = b"t", b"w"  # the first byte of a message; only a task is answered


class Processes:
    """Up to `size` workers, each started at the latest when there is work for it."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.started: dict[Any, subprocess.Popen] = {}  # by the connection to it

    def run(self, function: Callable, items: Iterable) -> Iterator[tuple[int, Any]]:
        """The number of each item and its result, in the order in which they finish."""
        busy: dict[Any, int] = {}
        try:
            for index, item in enumerate(items):
                task = _TASK + pickle.dumps((function, item))
                if len(busy) == self.size:
                    yield self._next_result(busy)
                worker = next((idle for idle in self.started if idle not in busy), None)
                worker = worker or self._start()
                self._send(worker, task)
                busy[worker] = index
            while busy:
                yield self._next_result(busy)
        except BaseException:
            self.close()  # or a later call would be given the answers that are still to come
            raise

    def start(self, count: int, warm_up: Callable, item: Any) -> None:
        """Start `count` workers ahead of the work. Each calls `warm_up(item)`, unanswered."""
        while len(self.started) < min(count, self.size):
            self._send(self._start(), _WARM_UP + pickle.dumps((warm_up, item)))

    def close(self) -> None:
        for process in self.started.values():
            process.kill()
        while self.started:
            connection, process = self.started.popitem()
            process.communicate()
            connection.close()

    def _start(self) -> Connection:
        ours, theirs = Pipe()
        with theirs:
            self.started[ours] = subprocess.Popen(
                worker_command(serve, theirs.fileno()),
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=worker_environment(),
                start_new_session=True,  # Ctrl-C reaches only the parent, which stops them
            )
        return ours

    def _send(self, worker: Connection, task: bytes) -> None:
        try:
            worker.send_bytes(task)
        except OSError:
            raise self._death(worker) from None

    def _next_result(self, busy: dict[Any, int]) -> tuple[int, Any]:
        worker: Any = wait(list(busy))[0]
        try:
            result, error = worker.recv()
        except (EOFError, OSError):
            raise self._death(worker) from None
        if error is not None:
            raise error
        return busy.pop(worker), result

    def _death(self, worker: Connection) -> TcsyncError:
        status = self.started[worker].wait()
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return TcsyncError(
            f"A worker process died ({cause}). If memory ran out, use fewer workers. "
            "Finished work is kept: run the same command to resume."
        )


def serve(descriptor: int) -> None:
    """A worker's main loop: answer each task that comes through the pipe."""
    collect_garbage_rarely()
    import_sparingly()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    connection = Connection(descriptor)
    try:
        while True:
            message = connection.recv_bytes()
            answer = _answer(message[1:])
            if message[:1] == _TASK:
                connection.send_bytes(answer)
    except (EOFError, OSError):
        os._exit(0)


def _answer(task: bytes) -> bytes:
    try:
        function, item = pickle.loads(task)
        return pickle.dumps((function(item), None))
    except Exception as error:
        if not isinstance(error, TcsyncError | OSError):
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def _exit_with_parent() -> None:
    os.read(0, 1)  # returns when the parent's end of the pipe closes, however the parent ends
    os._exit(1)
