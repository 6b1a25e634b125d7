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


def _events(text: str) -> list[str] | dict[str, str]:
    if "=" not in text:
        return _names(text)
    pairs = (name.rsplit("=", 1) for name in _names(text))
    return {pair[0].strip(): pair[-1].strip() for pair in pairs}


def _class_weight(text: str) -> str | dict[str, float]:
    if text in ("balanced", "none"):
        return text
    pairs = (name.rsplit("=", 1) for name in _names(text))
    return {label.strip(): float(weight) for label, weight in pairs}


def _edge(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def _frequencies(text: str) -> float | list[float]:
    return [float(part) for part in _names(text)] if "," in text else float(text)


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    """Add what describes the files at hand, so that predict may differ from fit."""
    add = parser.add_argument_group("reading the files").add_argument
    add("--task", type=_names, help="load only these; of FACED, such as cross-9")
    add("--session", type=_names, help="load only these")
    add("--events", type=_events, metavar="A,B or 1=A,2=B", help="events to cut at")
    add("--event-column", metavar="NAME", help="their column (default: trial_type)")
    add("--bads", choices=["interpolate"], help="repair bad and absent electrodes")
    add("--sfreq", type=float, metavar="HZ", help="the rate, if files state none")
    add("--ch-names", type=_names, metavar="A,B,...", help="likewise their channels")
    add("--unit", help="likewise their unit: uV, mV, V or nV")
    add("--variable", metavar="NAME", help="the signal of a .mat or .xdf file")
    add("--encoding", help="the table's code page, if it is not Unicode")
    add("--progress", action=argparse.BooleanOptionalAction, help="a bar while loading")


def _add_preparation_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("cutting windows").add_argument
    add("--label", help="the column of the labels (default: label), or events")
    add("--window", type=float, metavar="S", help="window length (default: 2)")
    add("--overlap", type=float, metavar="S", help="overlap of windows (default: 0)")
    add("--tmin", type=float, metavar="S", help="the window's start from its event")
    edges = ("START", "END")
    add("--baseline", type=_edge, nargs=2, metavar=edges, help="such as: none 0")
    add("--background", metavar="CLASS", help="the class of windows outside events")
    add = parser.add_argument_group("preparing the signal").add_argument
    add("--channels", type=_channels, help="same (the default), common, or A,B,...")
    add("--band-pass", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in Hz")
    add("--notch", type=_frequencies, metavar="HZ", help="remove it, with harmonics")
    add("--resample", type=float, metavar="HZ", help="one rate for all files")
    add("--reference", type=_names, metavar="A,B", help="channels, or average")
    add("--reject", type=float, metavar="VOLTS", help="peak to peak, such as 200e-6")
    _add_file_options(parser)


def _add_training_options(parser: argparse.ArgumentParser) -> None:
    _add_preparation_options(parser)
    add = parser.add_argument_group("the model").add_argument
    add("--model", choices=MODELS, metavar="NAME", help=", ".join(MODELS))
    add("--max-epochs", type=int, metavar="N", help="the most training passes")
    add(
        "--class-weight",
        type=_class_weight,
        metavar="W",
        help="balanced, none, or A=1,B=5",
    )
    add("--seed", type=int, default=0, help="default: %(default)s")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gnneeg", description="Classify EEG with graph networks.")
    parser.add_argument("--version", action="version", version=f"gnneeg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    source = "a table with the columns file, subject and label, or a BIDS folder"

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    evaluate = command("evaluate", "Score a model on unseen subjects, beside DE + SVM.")
    audit = command("audit", "Look for shortcuts, such as mains noise, to the labels.")
    for add in (evaluate.add_argument, audit.add_argument):
        add("recordings", nargs="?", help=source)
        add("--dataset", choices=DATASETS, help="built-in data (default: simulated)")
        add("--path", help="its folder (default: GNNEEG_DATA, or a download)")
        add("--subjects", type=int, nargs="+", metavar="N", help="its subjects to load")
    audit.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    audit.add_argument("--out", metavar="FILE.csv", help="write the table of probes")
    _add_preparation_options(audit)

    add = evaluate.add_argument
    add("--scoring", metavar="NAME", help="a scikit-learn scorer (default: accuracy)")
    add("--no-audit", action="store_true", help="do not look for shortcuts")
    add("--out", metavar="FILE", help="write scores and predictions, as .csv or .json")
    add("--report", metavar="FILE.html", help="write a report with figures")
    _add_training_options(evaluate)
    add = evaluate.add_argument_group("cross-validation").add_argument
    add("--folds", type=int, help="outer folds (default: 5; eegmat 6; faced 10)")
    add("--inner-folds", type=int, help="choose passes too (default: 3 with a grid)")
    add("--lr", type=float, nargs="+", help="learning rates to choose from")
    add("--n-hidden", type=int, nargs="+", metavar="N", help="widths to choose from")
    add("--n-jobs", type=int, metavar="N", help="parallel runs (default: all cores)")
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
