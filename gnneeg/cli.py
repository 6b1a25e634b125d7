"""The ``gnneeg`` command."""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from . import __version__

MODELS = {
    "dgcnn": "DGCNNClassifier",
    "sparse-dgcnn": "SparseDGCNNClassifier",
    "rgnn": "RGNNClassifier",
    "hetemotionnet": "HetEmotionNetClassifier",
    "gcn": "GraphClassifier",
    "graph-transformer": "GraphTransformerClassifier",
    "distillation": "DistillationClassifier",
    "mhgsl": "MHGSLClassifier",
    "ssformer": "SSFormerClassifier",
    "gefm": "GEFMClassifier",
    "geega": "GEEGAClassifier",
}
DATASETS = ("simulated", "eegmat", "adhd", "eegbci", "faced")
FACED_TASKS = ("cross-9", "cross-2", "intra-9", "intra-2")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gnneeg", description="Classify EEG with graph neural networks."
    )
    parser.add_argument("--version", action="version", version=f"gnneeg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    evaluate = commands.add_parser(
        "evaluate",
        help="score a model on subjects it has not seen",
        description="Run nested cross-validation, beside a DE + SVM baseline.",
    )
    add = evaluate.add_argument
    add("--dataset", choices=DATASETS, help="a built-in data set (default: simulated)")
    add("--path", help="the data set's folder (default: GNNEEG_DATA, or a download)")
    add("--task", choices=FACED_TASKS, help="the FACED task (default: cross-9)")
    add("--subjects", type=int, nargs="+", metavar="N", help="load these subjects only")
    add("--model", choices=MODELS, default="dgcnn", help="default: %(default)s")
    add(
        "--folds", type=int, help="outer folds (default: 5; 6 for eegmat, 10 for faced)"
    )
    add("--inner-folds", type=int, default=3, help="default: %(default)s")
    add("--max-epochs", type=int, help="the most training passes tried")
    add("--lr", type=float, nargs="+", help="learning rates to choose from")
    add("--n-hidden", type=int, nargs="+", help="widths to choose from")
    add("--seed", type=int, default=0, help="default: %(default)s")
    add("--n-jobs", type=int, default=1, help="parallel runs, -1 for all cores")
    return parser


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
    args = _parser().parse_args(argv)
    # Imported late, so that --help answers at once.
    from . import _commands

    try:
        with warnings.catch_warnings():
            warnings.showwarning = _once_in_a_line()
            getattr(_commands, args.command)(args)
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
