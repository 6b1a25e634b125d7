"""Finished runs on disk, so that an evaluation can resume."""

import zipfile
from pathlib import Path

import numpy as np

from .._core.checks import PathLike
from ..persistence._atomic import replacing
from ._run import Run


class RunStore:
    """Keeps each run in a file named by its fingerprint."""

    def __init__(self, folder: PathLike, classes: np.ndarray) -> None:
        self.folder = Path(folder).expanduser()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.classes = classes

    def get(self, key: str) -> Run | None:
        """Give a finished run, or None if it has to be made."""
        try:
            with (self.folder / f"{key}.npz").open("rb") as stream:
                parts = dict(np.load(stream))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        labels = {
            k: self.classes[parts[k]] for k in ("predictions", "classes") if k in parts
        }
        return Run(
            parts["curve"].tolist(),
            float(parts["fit_time"]),
            probabilities=parts.get("probabilities"),
            decisions=parts.get("decisions"),
            diverged=bool(parts["diverged"]),
            **labels,
        )

    def put(self, key: str, run: Run) -> None:
        """Keep a run. Labels are stored as numbers, since they may be any objects."""
        parts = {k: v for k, v in vars(run).items() if v is not None and k != "steps"}
        for name in ("predictions", "classes"):
            if name in parts:
                parts[name] = np.searchsorted(self.classes, parts[name])
        with replacing(self.folder / f"{key}.npz") as file:
            np.savez(file, **parts)
