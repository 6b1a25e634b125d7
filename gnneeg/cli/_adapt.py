"""``gnneeg adapt``."""

from argparse import Namespace

import numpy as np
import pandas as pd

from ..estimators._adaptation.adapt import adapt, has_aligner
from ..persistence import save
from ..recordings._adapt import read_calibration
from ._data_flags import FILE_OPTIONS
from ._shared import check_output, load_with_preparation, set_options


def run(args: Namespace) -> None:
    """Adapt a model to one person's recordings, and save it under another name."""
    check_output(args, args.recordings, args.model)
    model = load_with_preparation(args.model, "adapt")
    options = set_options(args, "cut", *FILE_OPTIONS)
    epochs, labels = read_calibration(model, args.recordings, **options)
    _check_one_person(epochs.metadata)
    labelled = np.flatnonzero(pd.notna(labels))
    if len(labelled) and not args.no_labels:
        y = pd.Series(labels[labelled].tolist())
        adapted = adapt(model, epochs[labelled], y.to_numpy())
        counts = ", ".join(f"{n} {label}" for label, n in y.value_counts().items())
        print(f"Adapted to {len(y)} windows with their labels: {counts}.")
    elif has_aligner(model):
        adapted = adapt(model, epochs)
        print(f"Adapted to {len(epochs)} windows, without labels.")
    else:
        raise ValueError(
            f"{args.model} cannot adapt without labels. Train it with gnneeg fit "
            "--adaptive, or give recordings with labels of its classes."
        )
    save(adapted, args.out)
    print(f"Wrote {args.out}. Test it on later recordings than these.")


def _check_one_person(windows: pd.DataFrame) -> None:
    n_subjects = windows["subject"].nunique()
    if n_subjects > 1:
        raise ValueError(
            f"The recordings are of {n_subjects} subjects, but a model adapts to one "
            "person. Give one recording, or a table whose column subject has one id."
        )
