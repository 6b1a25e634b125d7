"""``gnneeg predict``."""

import os
from argparse import Namespace
from pathlib import Path

import pandas as pd
from sklearn.base import is_regressor

from ..persistence._atomic import check_writable, replacing
from ..recordings import predict_recordings, write_events
from ._data_flags import FILE_OPTIONS
from ._shared import check_output, load_with_preparation, set_options, write_csv


def run(args: Namespace) -> None:
    """Write probabilities or values for each recording and for each of its windows."""
    _check_outputs(args)
    model = load_with_preparation(args.model, "predict_recordings")
    if args.events_out and is_regressor(model):
        raise ValueError(
            f"--events-out writes runs of one class, but {args.model} predicts "
            "numbers. Leave it out."
        )
    options = set_options(args, "cut", "overlap", "smooth", "target", *FILE_OPTIONS)
    table = predict_recordings(model, args.recordings, **options)
    write_csv(table, args.out)
    n_recordings, n_windows = table["level"].value_counts()[["recording", "window"]]
    print(f"Wrote {args.out}: {n_recordings} recordings, {n_windows} windows.")
    if args.events_out:
        write_events(table, args.events_out)
        print(f"Wrote each recording's events to {args.events_out}.")
    if args.report:
        _write_report(table, args.report)
        print(f"Wrote {args.report}.")


def _check_outputs(args: Namespace) -> None:
    """Refuse what cannot be written, before any work is done."""
    check_output(args, args.recordings, args.model)
    if args.report:
        report = check_writable(args.report)
        if report.suffix.lower() not in (".html", ".htm"):
            raise ValueError("The name of --report must end in .html.")
        if report.resolve() == Path(args.out).expanduser().resolve():
            raise ValueError("--out and --report name the same file. Change one.")
    if args.events_out:
        folder = Path(args.events_out).expanduser().resolve()
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        is_writable = existing.is_dir() and os.access(existing, os.W_OK)
        if not is_writable or folder.suffix in (".csv", ".tsv", ".txt", ".fif"):
            raise ValueError(
                f"--events-out must name a folder that can be written; got "
                f"{args.events_out}. Each recording gets its files in it."
            )


def _write_report(table: pd.DataFrame, path: str) -> None:
    import matplotlib

    matplotlib.use("agg")
    from ..viz import make_prediction_report

    with replacing(path) as file:
        make_prediction_report(table).save(file, open_browser=False, verbose="error")
