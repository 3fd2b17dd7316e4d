"""Worker processes on this machine. Each has its own pipe, so a crash costs only the visit in hand."""

import multiprocessing
import signal
import tempfile
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path

from retailopt.batch.job import Job, Outcome
from retailopt.batch.worker import Worker
from retailopt.errors import RetailOptError


def run_locally(job: Job, folders: Sequence[Path], workers: int) -> Generator[Outcome, None, None]:
    """The outcome of each visit, as it is ready. Closing the generator ends the workers."""
    waiting = deque(folders)
    busy: list[_Process] = []
    with tempfile.TemporaryDirectory(prefix="retailopt-batch-") as scratch:
        try:
            while waiting or busy:
                fresh = [_Process(scratch) for _ in range(min(workers - len(busy), len(waiting)))]
                busy += fresh
                for process in fresh:  # Only once all are starting: a large job blocks until it is read.
                    process.send(job)
                    process.assign(waiting.popleft())
                ready = wait([process.pipe for process in busy])
                for process in [process for process in busy if process.pipe in ready]:
                    outcome = process.receive()
                    if waiting and process.alive:
                        process.assign(waiting.popleft())
                    else:
                        busy.remove(process)
                        process.stop()
                    yield outcome
        finally:
            for process in busy:
                process.stop()


class _Process:
    """A worker, as seen by the process that hands out the visits."""

    def __init__(self, scratch: str) -> None:
        context = multiprocessing.get_context("spawn")  # CUDA and OpenMP do not survive a fork.
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, scratch), daemon=True)
        self._process.start()
        far_end.close()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def send(self, message: Job | Path) -> None:
        with suppress(OSError):  # If it has died, `receive` says so.
            self.pipe.send(message)

    def assign(self, folder: Path) -> None:
        self._folder = folder
        self.send(folder)

    def receive(self) -> Outcome:
        try:
            answer = self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
            code = self._process.exitcode or 0
            how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            advice = "Run the batch again, with fewer --workers if memory is short."
            return Outcome(self._folder, error=f"{self._folder}: its worker died ({how}). {advice}")
        if isinstance(answer, RetailOptError):
            raise answer
        return answer

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection, scratch: str) -> None:
    """Answer each visit until the pipe closes, as it also does if the other side is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the other side to act on.
    with suppress(EOFError, ConnectionError):
        try:
            worker = Worker(pipe.recv(), scratch)
        except RetailOptError as error:
            pipe.recv()
            pipe.send(error)
            return
        while True:
            pipe.send(worker.track(pipe.recv()))
