"""The arguments of each command."""

import argparse
from typing import NoReturn

from .. import __version__
from ..estimators._catalog import MODELS

DATASETS = ("simulated", "eegmat", "adhd", "eegbci", "faced")
FACED_TASKS = ("cross-9", "cross-2", "intra-9", "intra-2")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gnneeg: error: {message}. See '{self.prog} --help'.\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _channels(text: str) -> str | list[str]:
    return text if text in ("same", "common") else _names(text)


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "files that do not describe themselves"
    ).add_argument
    add("--sfreq", type=float, metavar="HZ", help="rate of .mat, .npy and .csv signals")
    add("--ch-names", type=_names, metavar="A,B,...", help="their channels, in order")
    add("--unit", choices=("uV", "mV", "V"), help="their unit (default: uV)")
    add("--encoding", help="the table's code page, if it is not Unicode")


def _add_training_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("preparing the recordings").add_argument
    add("--window", type=float, metavar="S", help="window length (default: 2)")
    add("--overlap", type=float, metavar="S", help="overlap of windows (default: 0)")
    add("--band-pass", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in Hz")
    add("--resample", type=float, metavar="HZ", help="one rate for all files")
    add("--channels", type=_channels, help="same (the default), common, or A,B,...")
    add("--label", help="the column of the labels (default: label), or events")
    _add_file_options(parser)
    add = parser.add_argument_group("the model").add_argument
    add("--model", choices=MODELS, metavar="NAME", help=", ".join(MODELS))
    add("--max-epochs", type=int, metavar="N", help="the most training passes")
    add("--seed", type=int, default=0, help="default: %(default)s")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gnneeg", description="Classify EEG with graph networks.")
    parser.add_argument("--version", action="version", version=f"gnneeg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    source = "a table with the columns file, subject and label, or a BIDS folder"

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    evaluate = command("evaluate", "Score a model on unseen subjects, beside DE + SVM.")
    add = evaluate.add_argument
    add("recordings", nargs="?", help=source)
    add("--dataset", choices=DATASETS, help="a built-in data set (default: simulated)")
    add("--path", help="its folder (default: GNNEEG_DATA, or a download)")
    add("--subjects", type=int, nargs="+", metavar="N", help="its subjects to load")
    add("--task", choices=FACED_TASKS, help="the FACED task (default: cross-9)")
    add("--report", metavar="FILE.html", help="write a report with figures")
    _add_training_options(evaluate)
    add = evaluate.add_argument_group("nested cross-validation").add_argument
    add("--folds", type=int, help="outer folds (default: 5; eegmat 6; faced 10)")
    add("--inner-folds", type=int, default=3, help="default: %(default)s")
    add("--lr", type=float, nargs="+", help="learning rates to choose from")
    add("--n-hidden", type=int, nargs="+", metavar="N", help="widths to choose from")
    add("--n-jobs", type=int, metavar="N", help="parallel runs, -1 for all cores")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--checkpoint-dir", metavar="DIR", help="keep finished runs here, and resume")

    fit = command("fit", "Train a model on all recordings, and save it.")
    fit.add_argument("recordings", help=source)
    fit.add_argument("--out", default="model.gnneeg", help="default: %(default)s")
    _add_training_options(fit)

    predict = command("predict", "Predict recordings, prepared as in fit.")
    add = predict.add_argument
    add(
        "recordings", help="a table with a column file, a BIDS folder, or one recording"
    )
    add("--model", default="model.gnneeg", help="from fit (default: %(default)s)")
    add("--out", default="predictions.csv", help="default: %(default)s")
    _add_file_options(predict)
    return parser
