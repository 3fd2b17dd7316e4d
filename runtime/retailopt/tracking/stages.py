"""Timing and announcing the stages of an estimate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter


class Stages:
    """`with stages("search"): ...` tells `on_start` the name, and adds the time taken to `seconds`."""

    def __init__(self, on_start: Callable[[str], None] | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self._on_start = on_start

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        if self._on_start:
            self._on_start(name)
        began = perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + perf_counter() - began
