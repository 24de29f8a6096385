"""Run a command, and turn what happens into an exit status."""

import atexit
import gc
import io
import os
import shlex
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from .. import model
from . import _commands
from ._parser import parser

BAD_INPUT, INTERNAL_FAULT, INTERRUPTED = 2, 70, 130
# New objects between two runs of the garbage collector. At Python's own few hundred, it takes an
# eighth of a check's time, going through the libraries' objects again and again.
_COLLECT_AFTER = 1_000_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the process's own, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if argv is None:
        gc.set_threshold(_COLLECT_AFTER)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # A model's names may be in any script.
            encoding = None if sys.stdout.isatty() else "utf-8"
            sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        arguments = parser().parse_args(words)
    except SystemExit as stop:
        return int(stop.code or 0)
    if argv is None and arguments.command == "check":
        # A check needs no Dask. xarray would import it, in a twentieth of a small check's time.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    arguments.typed = shlex.join(["nearcrit", *words])
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return getattr(_commands, arguments.command)(arguments)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (model.Error, OSError) as error:
        print(f"nearcrit: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("nearcrit: interrupted", file=sys.stderr, flush=True)
        if argv is None:  # An orderly exit would wait for threads that are inside compiled code.
            os._exit(INTERRUPTED)
        return INTERRUPTED
    except Exception:  # Python's own status, 1, would read as a verdict.
        traceback.print_exc()
        return INTERNAL_FAULT


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
