"""What several commands need."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import gnneeg

from .._core.labels import refuse_continuous
from ..estimators._catalog import MODELS
from ..io._options import Options
from ..io._study import Study
from ..model_selection._run import flatten
from ..persistence._atomic import check_writable

FILE_OPTIONS = (
    *("task", "session", "events", "event_column", "bads", "sfreq", "ch_names"),
    *("unit", "variable", "encoding", "progress"),
)
PREPARATION = (
    *("window", "overlap", "band_pass", "resample", "channels", "label", "tmin"),
    *("baseline", "background", "notch", "reference", "reject"),
)


def given(args: Namespace, *names: str) -> dict[str, Any]:
    """Give those of the named options that the user has set."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def open_study(args: Namespace) -> Study:
    """Open the labelled recordings, without reading their samples."""
    options = Options(**given(args, *PREPARATION, *FILE_OPTIONS))
    study = Study(args.recordings, options)
    name = study.options.event_column or study.options.column
    refuse_continuous(*study.trial_labels(), str(name))
    return study


def make_model(args: Namespace) -> Any:
    """Give the model that --model names."""
    args.model = args.model or "default"
    return getattr(gnneeg, MODELS[args.model])(random_state=args.seed)


def limit_passes(model: Any, args: Namespace) -> Any:
    """Apply --max-epochs to the last step."""
    flatten(model)[-1][1].set_params(**given(args, "max_epochs"))
    return model


def describe(title: str, X: Any, y: Any) -> None:
    """Print the size of a study."""
    counts = X.metadata["subject"].nunique(), len(y), len(set(y))
    print("{}: {} subjects, {} windows, {} classes".format(title, *counts), flush=True)


def check_output(args: Namespace, *inputs: str) -> None:
    """Refuse an --out that cannot be written, or is an input."""
    out = check_writable(args.out)
    if any(out.resolve() == Path(name).expanduser().resolve() for name in inputs):
        raise ValueError(
            f"--out would overwrite the input {args.out}. Choose another name."
        )
