"""``gnneeg evaluate``."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib
import pandas as pd
from sklearn.metrics import get_scorer_names

import gnneeg

from ..estimators._baseline import de_svm, with_probabilities
from ..estimators._catalog import FEATURE_MODELS
from ..inspection import audit
from ..model_selection import CrossSubjectKFold, CrossTrialKFold, evaluate
from ..model_selection._run import flatten
from ..persistence._atomic import check_writable, replacing
from ._audit import print_flags
from ._data import Data, load
from ._large import affordable_jobs, after_features
from ._results import print_results, write_results
from ._shared import (
    check_output,
    describe,
    given,
    limit_passes,
    make_model,
    weigh_classes,
)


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
        inner = None if args.inner_folds is None else CrossTrialKFold(args.inner_folds)
        cv = {"cv": CrossTrialKFold(folds), "inner_cv": inner}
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
def _workers(args: Namespace, X: Any) -> Iterator[int | None]:
    if args.scheduler is None:
        yield affordable_jobs(X) if args.n_jobs is None else args.n_jobs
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


def _check_outputs(args: Namespace) -> None:
    if args.report and check_writable(args.report).suffix.lower() not in (
        ".html",
        ".htm",
    ):
        raise ValueError("The name of --report must end in .html.")
    if args.out:
        check_output(args, args.recordings)
        if not args.out.lower().endswith((".csv", ".json")):
            raise ValueError("The name of --out must end in .csv or .json.")
    if args.scoring and args.scoring not in get_scorer_names():
        raise ValueError(
            f"scikit-learn has no scorer {args.scoring!r}. Set --scoring to one such "
            "as balanced_accuracy, roc_auc or f1_macro."
        )


def _audit(args: Namespace, data: Data) -> pd.DataFrame | None:
    """Look for shortcuts, if there are subjects to hold out."""
    if args.no_audit or data.X.metadata["subject"].nunique() < 2:
        return None
    table = audit(*data.as_recorded(), random_state=args.seed)
    print_flags(table)
    return table


def run(args: Namespace) -> None:
    """Score a model and the baseline on the same folds, and print both."""
    _check_outputs(args)
    data = load(args)
    X, y = data.X, data.y
    if args.dataset == "faced" or args.lr or args.n_hidden:
        args.inner_folds = 3 if args.inner_folds is None else args.inner_folds
    model, baseline, options, held = _study(args, X)
    weigh_classes(args, y, limit_passes(model, args), baseline)
    for_baseline: dict[str, Any] = {"X": X}
    if data.entropy is not None:
        model, baseline = after_features(model), after_features(baseline)
        for_baseline = {"X": data.entropy, "groups": X.metadata}
    prefix, net = flatten(model)[-1]
    grid = options.pop("param_grid", {}) | given(args, "lr", "n_hidden")
    if "n_hidden" in grid and "n_hidden" not in net.get_params(deep=False):
        raise ValueError(f"--model {args.model} has no --n-hidden.")
    own = {
        "param_grid": {prefix + name: values for name, values in grid.items()},
        "transductive": options.pop("transductive", False),
        "keep_estimators": bool(args.report),
    }
    describe(data.title, X, y)
    inner = f" outer and {args.inner_folds} inner" * (args.inner_folds is not None)
    print(f"{options['cv'].n_splits}{inner} folds hold out {held}.", flush=True)
    table = _audit(args, data)
    options |= {"y": y, "checkpoint_dir": args.checkpoint_dir}
    several = args.scoring == "roc_auc" and len(set(y)) > 2
    options["scoring"] = "roc_auc_ovr" if several else args.scoring
    if args.scoring and re.search("roc_auc_|log_loss|brier", options["scoring"]):
        baseline = with_probabilities(baseline)
    with _workers(args, X) as n_jobs:
        result = evaluate(model, X, n_jobs=n_jobs, **own, **options)
        # Its fits are quick, so only a cluster is worth their way to the workers.
        n_jobs = n_jobs if args.scheduler or len(y) > 10_000 else None
        reference = evaluate(baseline, n_jobs=n_jobs, **for_baseline, **options)
    print_results(args.model, result, reference)
    if args.out:
        write_results(args, result, reference, X.metadata, table)
        print(f"Wrote {args.out}.")
    if args.report:
        import matplotlib

        matplotlib.use("agg")
        title, found = f"{data.title}: {args.model}", False if table is None else table
        report = gnneeg.viz.make_report(
            result, model, X, baseline=reference, title=title, audit=found
        )
        with replacing(args.report) as file:
            report.save(file, open_browser=False, verbose="error")
        print(f"Wrote {args.report}.")
