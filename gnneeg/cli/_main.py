"""Running a command, with each error and warning on one line."""

import importlib
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from ..exceptions import GnneegWarning
from ._parser import make_parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments. The default is those of the process.

    Returns
    -------
    int
        The exit status.
    """
    args = make_parser().parse_args(argv)
    # Imported late, so that --help answers at once.
    command = importlib.import_module(f"._{args.command}", __package__)

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=GnneegWarning)
            # What libraries say of their own future is nothing a user can act on.
            warnings.filterwarnings("ignore", category=FutureWarning)
            warnings.showwarning = _once_in_a_line()
            command.run(args)
    except (ValueError, OSError, FloatingPointError, ImportError, MemoryError) as error:
        print(f"gnneeg: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("gnneeg: interrupted", file=sys.stderr)
        return 130
    return 0


def _once_in_a_line() -> Callable[..., None]:
    shown = set()

    def show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        line = " ".join(str(message).split())
        if line not in shown:
            shown.add(line)
            print(f"gnneeg: warning: {line}", file=sys.stderr)

    return show
