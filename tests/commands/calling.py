"""Calling `irp` from a test, in this process or in one of its own."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from irp_core.cli import main

ROOT = Path(__file__).parent.parent.parent
IRP = [sys.executable, "-m", "irp_core.cli"]


class Called(NamedTuple):
    status: int
    text: str  # both streams

    @property
    def words(self):
        """The text without its line breaks and padding."""
        return " ".join(self.text.split())


def environment(**variables):
    return {**os.environ, "PYTHONPATH": str(ROOT), **variables}


def call(*arguments):
    """For every command but `run` and `demo`, which take over the process."""
    text = io.StringIO()
    with redirect_stdout(text), redirect_stderr(text):
        try:
            main(list(map(str, arguments)))
        except SystemExit as exit:
            code = exit.code
    if isinstance(code, str):
        return Called(1, text.getvalue() + code)
    return Called(code or 0, text.getvalue())


def succeed(*arguments):
    called = call(*arguments)
    assert called.status == 0, called.text
    return called


def refusal(*arguments):
    """The message of a command that must fail on its input."""
    called = call(*arguments)
    assert called.status == 1, called.text
    return called.words.partition("Error: ")[2]


def start(folder, *arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    command = [*IRP, *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=folder, text=True, **{"env": environment(), **streams, **options}
    )


def finish(process):
    text, _ = process.communicate(timeout=900)
    return Called(process.returncode, text)


def spawn(folder, *arguments):
    return finish(start(folder, *arguments))
