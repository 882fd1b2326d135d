"""Telling the user why a command's first use is slow."""

import sys
from contextlib import AbstractContextManager

from numba.core import event

from irp_core.commands.terminal import COMPILING


class _Notice(event.Listener):
    given = False

    def on_start(self, _: event.Event) -> None:
        if not self.given:
            self.given = True
            print(COMPILING, file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


def telling_of_compilation() -> AbstractContextManager[object]:
    """Within this block, say once that a kernel is being compiled. Cached ones pass in silence."""
    return event.install_listener("numba:compile", _Notice())
