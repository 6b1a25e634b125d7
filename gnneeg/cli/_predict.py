"""``gnneeg predict``."""

from argparse import Namespace

from ..persistence import load
from ..recordings import predict_recordings
from ._data_flags import FILE_OPTIONS
from ._shared import check_output, set_options, write_csv


def run(args: Namespace) -> None:
    """Write probabilities for each recording and for each of its windows."""
    check_output(args, args.recordings, args.model)
    model = load(args.model)
    if not hasattr(model, "preparation_"):
        raise ValueError(
            f"{args.model} does not say how to prepare recordings. Make it with gnneeg "
            "fit, or load it in Python with gnneeg.load."
        )
    options = set_options(args, *FILE_OPTIONS)
    table = predict_recordings(model, args.recordings, **options)
    write_csv(table, args.out)
    n_recordings, n_windows = table["level"].value_counts()[["recording", "window"]]
    print(f"Wrote {args.out}: {n_recordings} recordings, {n_windows} windows.")
