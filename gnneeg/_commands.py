"""What the commands do."""

from argparse import Namespace
from typing import Any

import numpy as np

from . import datasets, model_selection
from ._baseline import de_svm
from ._sources import get_metadata
from .cli import MODELS
from .model_selection import CrossSubjectKFold, CrossTrialKFold, Evaluation


def _load(args: Namespace) -> tuple[Any, np.ndarray, str]:
    if args.dataset in (None, "simulated"):
        if args.path or args.subjects:
            raise ValueError("--path and --subjects need a real --dataset.")
        X, y = datasets.make_eeg_classification(15, 60, random_state=args.seed)
        return X, y, "Simulated EEG"
    chosen = {"subjects": args.subjects} if args.subjects else {}
    X, y = getattr(datasets, f"load_{args.dataset}")(args.path, **chosen)
    return X, y, args.dataset.upper()


def _model(args: Namespace) -> Any:
    from . import estimators

    model = getattr(estimators, MODELS[args.model])(random_state=args.seed)
    if args.max_epochs is not None:
        model.set_params(max_epochs=args.max_epochs)
    return model


def _print_table(name: str, result: Evaluation, baseline: Evaluation) -> None:
    print(f"\n{'fold':<6}{name:>16}{'DE + SVM':>16}   chosen")
    for k, choice in enumerate(result.choices):
        chosen = ", ".join(f"{key.split('__')[-1]}={v:g}" for key, v in choice.items())
        scores = "".join(f"{100 * r.scores[k]:16.1f}" for r in (result, baseline))
        print(f"{k:<6}{scores}   {chosen}")
    means = (
        f"{100 * r.mean:.1f} ± {100 * r.standard_error:.1f}" for r in (result, baseline)
    )
    print(f"{'mean':<6}" + "".join(f"{mean:>16}" for mean in means))
    print(f"{'chance':<6}{100 * result.chance:16.1f}")
    print(
        f"\nAccuracy in %, mean ± standard error over folds. Protocol: {result.label}."
    )


def evaluate(args: Namespace) -> None:
    """Score a model and the baseline on the same folds, and print both."""
    X, y, title = _load(args)
    n_subjects = get_metadata(X)["subject"].nunique()
    folds = (
        args.folds if args.folds is not None else 6 if args.dataset == "eegmat" else 5
    )
    outer: Any
    if n_subjects > 1:
        outer = CrossSubjectKFold(folds)
        inner: Any = args.inner_folds
        held = "subjects"
    else:
        outer, inner = CrossTrialKFold(folds), CrossTrialKFold(args.inner_folds)
        held = "trials of the one subject"
    print(f"{title}: {n_subjects} subjects, {len(y)} windows, {len(set(y))} classes")
    print(f"{folds} outer and {args.inner_folds} inner folds hold out whole {held}.")
    shared = {"cv": outer, "inner_cv": inner, "n_jobs": args.n_jobs}
    grid = {"lr": args.lr} if args.lr else None
    result = model_selection.evaluate(_model(args), X, y, param_grid=grid, **shared)
    baseline = model_selection.evaluate(de_svm(), X, y, **shared)
    _print_table(args.model, result, baseline)
