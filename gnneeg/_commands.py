"""What the commands do."""

import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

import gnneeg

from . import datasets, model_selection
from ._baseline import de_svm
from ._files import check_writable, replacing
from .cli import MODELS
from .model_selection import CrossSubjectKFold, CrossTrialKFold, Evaluation
from .model_selection._run import flatten

_FEATURE_MODELS = (
    "dgcnn",
    "sparse-dgcnn",
    "rgnn",
    "hetemotionnet",
    "gcn",
    "graph-transformer",
)
_FILE_OPTIONS = ("sfreq", "ch_names", "unit", "encoding")
_PREPARATION = ("window", "overlap", "band_pass", "resample", "channels", "label")


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _refuse(args: Namespace, names: tuple[str, ...], reason: str) -> None:
    if given := _given(args, *names):
        raise ValueError(f"--{next(iter(given)).replace('_', '-')} {reason}.")


def _load(args: Namespace) -> tuple[Any, Any, str]:
    if args.dataset != "faced":
        _refuse(args, ("task",), "goes with --dataset faced")
    if args.recordings is not None:
        _refuse(
            args,
            ("dataset", "path", "subjects"),
            "does not go with your own recordings",
        )
        options = _given(args, *_PREPARATION, *_FILE_OPTIONS)
        return *datasets.load_recordings(args.recordings, **options), args.recordings
    _refuse(args, _PREPARATION[2:] + _FILE_OPTIONS, "is for your own recordings")
    if args.dataset in (None, "simulated"):
        _refuse(args, ("path", "subjects", "overlap"), "needs a real --dataset")
        options = _given(args, "window") | {"random_state": args.seed}
        return *datasets.make_eeg_classification(15, 60, **options), "Simulated EEG"
    if args.dataset == "faced":
        _refuse(args, ("window", "overlap"), "is fixed by the FACED benchmark")
        args.task = args.task or "cross-9"
        options = _given(args, "subjects") | {"features": True}
        X, y = datasets.load_faced(args.path, int(args.task[-1]), **options)
        return X, y, f"FACED {args.task}"
    options = _given(args, "subjects", "window", "overlap")
    load = getattr(datasets, f"load_{args.dataset}")
    return *load(args.path, **options), args.dataset.upper()


def _model(args: Namespace) -> Any:
    args.model = args.model or "default"
    return getattr(gnneeg, MODELS[args.model])(random_state=args.seed)


def _limit_passes(model: Any, args: Namespace) -> Any:
    flatten(model)[-1][1].set_params(**_given(args, "max_epochs"))
    return model


def _study(args: Namespace, X: Any) -> tuple[Any, Any, dict[str, Any], str]:
    """Give the model, the baseline, evaluate's arguments and what folds hold out."""
    if args.dataset == "faced":
        from . import _faced_benchmark as faced

        args.model = args.model or "dgcnn"
        if args.model not in _FEATURE_MODELS:
            raise ValueError(
                f"On FACED, --model is one of {', '.join(_FEATURE_MODELS)}."
            )
        return faced.study(
            _model(args), X, args.task, args.folds or 10, args.inner_folds
        )
    folds = (6 if args.dataset == "eegmat" else 5) if args.folds is None else args.folds
    if X.metadata["subject"].nunique() == 1:
        cv = {
            "cv": CrossTrialKFold(folds),
            "inner_cv": CrossTrialKFold(args.inner_folds),
        }
        return (
            _model(args),
            de_svm(X.info["sfreq"]),
            cv,
            "whole trials of the one subject",
        )
    # The built-in sets keep the folds that their published figures use.
    outer = CrossSubjectKFold(folds, stratify=args.recordings is not None)
    cv = {"cv": outer, "inner_cv": args.inner_folds}
    return _model(args), de_svm(X.info["sfreq"]), cv, "whole subjects"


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


def _describe(title: str, X: Any, y: np.ndarray) -> None:
    counts = X.metadata["subject"].nunique(), len(y), len(set(y))
    print("{}: {} subjects, {} windows, {} classes".format(title, *counts), flush=True)


def evaluate(args: Namespace) -> None:
    """Score a model and the baseline on the same folds, and print both."""
    if args.report and check_writable(args.report).suffix.lower() not in (
        ".html",
        ".htm",
    ):
        raise ValueError("The name of --report must end in .html.")
    X, y, title = _load(args)
    model, baseline, options, held = _study(args, X)
    prefix, net = flatten(_limit_passes(model, args))[-1]
    grid = options.pop("param_grid", {}) | _given(args, "lr", "n_hidden")
    if "n_hidden" in grid and "n_hidden" not in net.get_params(deep=False):
        raise ValueError(f"--model {args.model} has no --n-hidden.")
    grid = {prefix + name: values for name, values in grid.items()}
    _describe(title, X, y)
    n_folds = options["cv"].n_splits
    print(
        f"{n_folds} outer and {args.inner_folds} inner folds hold out {held}.",
        flush=True,
    )
    with _workers(args) as n_jobs:
        options |= {"n_jobs": n_jobs, "checkpoint_dir": args.checkpoint_dir}
        result = model_selection.evaluate(model, X, y, param_grid=grid, **options)
        reference = model_selection.evaluate(baseline, X, y, **options)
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


def _check_output(args: Namespace, *inputs: str) -> None:
    out = check_writable(args.out)
    if any(out.resolve() == Path(name).expanduser().resolve() for name in inputs):
        raise ValueError(
            f"--out would overwrite the input {args.out}. Choose another name."
        )


def fit(args: Namespace) -> None:
    """Train on all recordings, and save the model with its preparation."""
    _check_output(args, args.recordings)
    options = _given(args, *_PREPARATION, *_FILE_OPTIONS)
    X, y = datasets.load_recordings(args.recordings, **options)
    assert y is not None
    _describe(args.recordings, X, y)
    model = _limit_passes(_model(args), args).fit(X, y)
    options.pop("encoding", None)
    used = flatten(model)[-1][1].ch_names_
    model.preparation_ = options | {
        "resample": X.info["sfreq"],
        "channels": used,
        "label": None,
    }
    gnneeg.save(model, args.out)
    print(f"Wrote {args.out}. To learn how good it is, run gnneeg evaluate.")


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    risky = isinstance(cell, str) and re.match(r"\s*[=@]|\s*[+-](?!\d*\.?\d+$)", cell)
    return f"'{cell}" if risky else cell


def predict(args: Namespace) -> None:
    """Write probabilities for each recording and for each of its windows."""
    _check_output(args, args.recordings, args.model)
    model = gnneeg.load(args.model)
    if not hasattr(model, "preparation_"):
        raise ValueError(
            f"{args.model} does not say how to prepare recordings. Make it with gnneeg "
            "fit, or load it in Python with gnneeg.load."
        )
    options = model.preparation_ | _given(args, *_FILE_OPTIONS)
    X, _ = datasets.load_recordings(args.recordings, **options)
    names = [f"p_{label}" for label in model.classes_]
    ids = X.metadata[["file", "subject", "onset"]]
    windows = pd.concat(
        [ids, pd.DataFrame(model.predict_proba(X), columns=names)], axis=1
    )
    pooled = (
        windows.groupby(["file", "subject"], sort=False)[names].mean().reset_index()
    )
    table = pd.concat(
        [pooled.assign(level="recording"), windows.assign(level="window")]
    )
    table["prediction"] = model.classes_[table[names].to_numpy().argmax(axis=1)]
    table = table[["level", "file", "subject", "onset", "prediction", *names]]
    with replacing(args.out) as file:
        # The byte-order mark lets Excel read labels in any language.
        table.map(_as_text).to_csv(
            file, index=False, float_format="%.8g", encoding="utf-8-sig"
        )
    print(f"Wrote {args.out}: {len(pooled)} recordings, {len(windows)} windows.")
