"""The study that ``evaluate`` and ``audit`` work on."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import datasets
from .._core.checks import check_option
from ..connectivity import MutualInformationAdjacency
from ..estimators._baseline import de_svm
from ..graphs import GraphBuilder
from ..inspection._audit import MAX_WINDOWS
from ..io._study import Study
from ._large import feature_step, read_features
from ._parser import FACED_TASKS
from ._shared import FILE_OPTIONS, PREPARATION, given, make_model, open_study


@dataclass
class Data:
    """What is scored. ``entropy`` is set if X holds only the model's features."""

    X: Any
    y: Any
    title: str
    study: Study | None = None
    entropy: Any = None

    def as_recorded(self) -> tuple[Any, Any]:
        """Give windows and labels from before any filter, with any EOG and EMG."""
        if self.study is None:
            return self.X, self.y
        is_changed = self.entropy is not None or self.study.options.changes_samples
        if not is_changed and not self.study.eog_and_emg:
            return self.X, self.y
        return self.study.unfiltered(MAX_WINDOWS)


def _refuse(args: Namespace, names: tuple[str, ...], reason: str) -> None:
    if odd := given(args, *names):
        raise ValueError(f"--{next(iter(odd)).replace('_', '-')} {reason}.")


def built_in(args: Namespace) -> tuple[Any, Any, str]:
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
        if getattr(args, "model", None) == "hetemotionnet":
            options["edges"] = MutualInformationAdjacency(density=0.25)
        X, y = datasets.load_faced(args.path, int(args.task[-1]), **options)
        return X, y, f"FACED {args.task}"
    options = given(args, "subjects", "window", "overlap")
    load = getattr(datasets, f"load_{args.dataset}")
    return *load(args.path, **options), args.dataset.upper()


def own_study(args: Namespace) -> tuple[Study, str]:
    """Open the user's recordings, and give a title that holds no path."""
    _refuse(
        args, ("dataset", "path", "subjects"), "does not go with your own recordings"
    )
    path = Path(args.recordings).expanduser().resolve()
    return open_study(args), (path.parent if path.stem == "recordings" else path).name


def load(args: Namespace) -> Data:
    """Load the user's recordings, or a built-in data set."""
    if args.recordings is None:
        return Data(*built_in(args))
    study, title = own_study(args)
    if (step := feature_step(make_model(args), study)) is None:
        return Data(*study.load(), title, study)
    entropy = GraphBuilder(de_svm(study.grid.rate)[0])
    (X, features), y, _ = read_features(study, [step, entropy])
    return Data(X, y, title, study, features)
