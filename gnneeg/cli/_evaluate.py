"""``gnneeg evaluate``."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib
from sklearn.metrics import recall_score

import gnneeg

from .. import datasets, model_selection
from .._core.checks import check_option
from ..connectivity import MutualInformationAdjacency
from ..estimators._baseline import de_svm
from ..estimators._catalog import FEATURE_MODELS
from ..graphs import GraphBuilder
from ..model_selection import CrossSubjectKFold, CrossTrialKFold, Evaluation
from ..model_selection._run import flatten
from ..persistence._atomic import check_writable, replacing
from ._large import after_features, feature_step, read_features
from ._parser import FACED_TASKS
from ._shared import (
    FILE_OPTIONS,
    PREPARATION,
    describe,
    given,
    limit_passes,
    make_model,
    open_study,
)


def _refuse(args: Namespace, names: tuple[str, ...], reason: str) -> None:
    if odd := given(args, *names):
        raise ValueError(f"--{next(iter(odd)).replace('_', '-')} {reason}.")


def _built_in(args: Namespace) -> tuple[Any, Any, str]:
    """Give one of the data sets that gnneeg knows, with its labels and title."""
    if args.dataset != "faced":
        _refuse(args, ("task",), "goes with your own recordings, or --dataset faced")
    own = set(PREPARATION + FILE_OPTIONS) - {"window", "overlap", "task", "progress"}
    _refuse(args, tuple(sorted(own)), "is for your own recordings")
    if args.dataset in (None, "simulated"):
        _refuse(args, ("path", "subjects", "overlap"), "needs a real --dataset")
        options = given(args, "window") | {"random_state": args.seed}
        return *datasets.make_eeg_classification(15, 60, **options), "Simulated EEG"
    if args.dataset == "faced":
        _refuse(args, ("window", "overlap"), "is fixed by the FACED benchmark")
        args.task = ",".join(args.task or ["cross-9"])
        check_option("--task", args.task, FACED_TASKS)
        options = given(args, "subjects") | {"features": True}
        if args.model == "hetemotionnet":
            options["edges"] = MutualInformationAdjacency(density=0.25)
        X, y = datasets.load_faced(args.path, int(args.task[-1]), **options)
        return X, y, f"FACED {args.task}"
    options = given(args, "subjects", "window", "overlap")
    load = getattr(datasets, f"load_{args.dataset}")
    return *load(args.path, **options), args.dataset.upper()


def _load(args: Namespace) -> tuple[Any, Any, Any, str]:
    """Give the data of the model and of the baseline, the labels and a title."""
    if args.recordings is None:
        X, y, title = _built_in(args)
        return X, X, y, title
    _refuse(
        args, ("dataset", "path", "subjects"), "does not go with your own recordings"
    )
    study = open_study(args)
    if (step := feature_step(make_model(args), study)) is None:
        X, y = study.load()
        return X, X, y, args.recordings
    entropy = GraphBuilder(de_svm(study.grid.rate)[0])
    (X, features), y, _ = read_features(study, [step, entropy])
    return X, features, y, args.recordings


def _study(args: Namespace, X: Any) -> tuple[Any, Any, dict[str, Any], str]:
    """Give the model, the baseline, evaluate's arguments and what folds hold out."""
    if args.dataset == "faced":
        from . import _faced as faced

        args.model = args.model or "dgcnn"
        if args.model not in FEATURE_MODELS:
            raise ValueError(
                f"On FACED, --model is one of {', '.join(FEATURE_MODELS)}."
            )
        return faced.study(
            make_model(args), X, args.task, args.folds or 10, args.inner_folds
        )
    folds = (6 if args.dataset == "eegmat" else 5) if args.folds is None else args.folds
    if X.metadata["subject"].nunique() == 1:
        cv = {
            "cv": CrossTrialKFold(folds),
            "inner_cv": CrossTrialKFold(args.inner_folds),
        }
        return (
            make_model(args),
            de_svm(X.info["sfreq"]),
            cv,
            "whole trials of the one subject",
        )
    # The built-in sets keep the folds that their published figures use.
    outer = CrossSubjectKFold(folds, stratify=args.recordings is not None)
    cv = {"cv": outer, "inner_cv": args.inner_folds}
    return make_model(args), de_svm(X.info["sfreq"]), cv, "whole subjects"


@contextmanager
def _workers(args: Namespace) -> Iterator[int | None]:
    if args.scheduler is None:
        yield args.n_jobs
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask: pip install 'dask[distributed]'."
        ) from None
    with (
        Client(args.scheduler, timeout=30),
        joblib.parallel_config(backend="dask", wait_for_workers_timeout=3600),
    ):
        yield args.n_jobs or -1


def _print_table(name: str, result: Evaluation, baseline: Evaluation) -> None:
    print(f"\n{'fold':<6}{name:>18}{'DE + SVM':>18}   chosen")
    for k, choice in enumerate(result.choices):
        chosen = ", ".join(f"{key.split('__')[-1]}={v:g}" for key, v in choice.items())
        scores = "".join(f"{100 * r.scores[k]:18.1f}" for r in (result, baseline))
        print(f"{k:<6}{scores}   {chosen}")
    means = (
        f"{100 * r.mean:.1f} ± {100 * r.standard_error:.1f}" for r in (result, baseline)
    )
    print(f"{'mean':<6}" + "".join(f"{mean:>18}" for mean in means))
    print(f"{'chance':<6}{100 * result.chance:18.1f}")
    print(
        f"\nAccuracy in %, mean ± standard error over folds. Protocol: {result.label}."
    )
    recalls = [
        recall_score(r.y, r.predictions, average=None, zero_division=0)
        for r in (result, baseline)
    ]
    print(f"\n{'recall':<18}{name:>18}{'DE + SVM':>18}")
    for label, *values in zip(result.classes, *recalls, strict=True):
        print(f"{label!s:<18}" + "".join(f"{100 * v:18.1f}" for v in values))
    print("balanced accuracy " + "".join(f"{100 * r.mean():18.1f}" for r in recalls))


def run(args: Namespace) -> None:
    """Score a model and the baseline on the same folds, and print both."""
    if args.report and check_writable(args.report).suffix.lower() not in (
        ".html",
        ".htm",
    ):
        raise ValueError("The name of --report must end in .html.")
    X, for_baseline, y, title = _load(args)
    model, baseline, options, held = _study(args, X)
    ids = {}
    if for_baseline is not X:
        model, baseline = after_features(model), after_features(baseline)
        ids = {"groups": X.metadata}
    prefix, net = flatten(limit_passes(model, args))[-1]
    grid = options.pop("param_grid", {}) | given(args, "lr", "n_hidden")
    if "n_hidden" in grid and "n_hidden" not in net.get_params(deep=False):
        raise ValueError(f"--model {args.model} has no --n-hidden.")
    grid = {prefix + name: values for name, values in grid.items()}
    describe(title, X, y)
    n_folds = options["cv"].n_splits
    print(
        f"{n_folds} outer and {args.inner_folds} inner folds hold out {held}.",
        flush=True,
    )
    with _workers(args) as n_jobs:
        options |= {"n_jobs": n_jobs, "checkpoint_dir": args.checkpoint_dir}
        own = {"param_grid": grid, "transductive": options.pop("transductive", False)}
        result = model_selection.evaluate(model, X, y, **own, **options)
        reference = model_selection.evaluate(
            baseline, for_baseline, y, **ids, **options
        )
    _print_table(args.model, result, reference)
    if args.report:
        import matplotlib

        matplotlib.use("agg")
        report = gnneeg.viz.make_report(
            result, model, X, baseline=reference, title=f"{title}: {args.model}"
        )
        with replacing(args.report) as file:
            report.save(file, open_browser=False, verbose="error")
        print(f"Wrote {args.report}.")
