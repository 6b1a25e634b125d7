"""``gnneeg fit``."""

from argparse import Namespace

from ..model_selection._large import gigabytes
from ..persistence import save
from ..recordings._fit import TrainingSet
from ._shared import (
    check_output,
    describe,
    limit_passes,
    make_model,
    open_study,
    weigh_classes,
)


def run(args: Namespace) -> None:
    """Train on all recordings, and save the model with its preparation."""
    check_output(args, args.recordings)
    model = limit_passes(make_model(args), args)
    study = open_study(args)
    training = TrainingSet.read(study, model)
    if training.builder is not None:
        print(
            f"The windows would take {gigabytes(study):.1f} GB, so only their "
            "features are kept."
        )
    describe(args.recordings, training.X, training.y, args.target)
    weigh_classes(args, training.y, model)
    save(training.fit(model), args.out)
    print(f"Wrote {args.out}. To learn how good it is, run gnneeg evaluate.")
