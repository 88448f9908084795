"""Tell the user when a bake waits for the compiler, and let them stop it meanwhile."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

from ..reporting import Reporter


@contextlib.contextmanager
def announcing_compilation(
    reporter: Reporter, save: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Explain the wait when numba finds that a kernel is not in its cache.

    Nothing interrupts LLVM, which may take many seconds over one kernel. So `save` first puts all
    finished work on the disk, and a stop then ends the process outright. That harms no kernel,
    because numba replaces its files atomically.
    """

    class Announcer(event.Listener):
        depth = 0  # a kernel's helpers are compiled within it

        def on_start(self, _: Any) -> None:
            if not self.depth:
                save()
                reporter.compiling(True)
            if reporter.should_stop and not self.depth:
                reporter.compiling(False)
                raise KeyboardInterrupt
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth = max(self.depth - 1, 0)
            if not self.depth:
                reporter.compiling(False)

    with event.install_listener("numba:compile", Announcer()):
        yield
