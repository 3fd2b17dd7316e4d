"""Starting a command or a worker that loads torch."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_start() -> Iterator[None]:
    """Keep the garbage collector off what the libraries make as they load.

    Those objects last as long as the process. Walking them during the imports, and again at exit, takes
    longer than tracking a visit.
    """
    if "torch" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
