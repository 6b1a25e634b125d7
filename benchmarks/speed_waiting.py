"""Time what users wait for: whole commands, and fits on a busy machine."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from _common import medians, race
from _peers import Braindecode
from _tasks import task

import gnneeg
from gnneeg.model_selection import evaluate

PLAIN = """
import sys
from gnneeg import default_pipeline
from gnneeg.io import load_recordings
from gnneeg.model_selection import evaluate
X, y = load_recordings(sys.argv[1], window=4)
evaluate(default_pipeline(0), X, y, cv=5, inner_cv=None, n_jobs=int(sys.argv[2]))
"""


def python(*args):
    command = [sys.executable, *map(str, args)]
    return partial(subprocess.run, command, check=True, capture_output=True)


def commands():
    command = partial(python, "-m", "gnneeg", "evaluate")
    print(f"gnneeg evaluate: {medians([command()], 3)[0]:.1f} s")
    study = Path(os.environ["GNNEEG_DATA"]) / "dementia"
    plain = {
        f"a plain script, n_jobs={n}": python("-c", PLAIN, study, n) for n in (1, -1)
    }
    with tempfile.TemporaryDirectory() as folder:
        whole = command(study, "--window", 4, "--report", Path(folder) / "report.html")
        race("evaluate --report on dementia", whole, plain, 3)


@contextmanager
def busy_core():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def contention():
    X, y, _ = task("eegmat")
    models = {
        "default pipeline": gnneeg.default_pipeline(0),
        "DGCNN": gnneeg.DGCNNClassifier(),
        "graph transformer": gnneeg.GraphTransformerClassifier(),
        "HetEmotionNet": gnneeg.HetEmotionNetClassifier(max_epochs=2),
        "MH-GSL": gnneeg.MHGSLClassifier(max_epochs=2),
        "EEG-SSFormer": gnneeg.SSFormerClassifier(max_epochs=2),
        "GEFM": gnneeg.GEFMClassifier(max_epochs=2),
        "GEEGA": gnneeg.GEEGAClassifier(max_epochs=2),
    }
    for name, model in models.items():
        fit = partial(model.fit, X, y)
        fit()
        (idle,) = medians([fit], 3)
        with busy_core():
            (busy,) = medians([fit], 3)
        print(f"{name}: {idle:.1f} s idle, {busy / idle:.2f} x beside a busy core")


def dense_cap():
    X, y, folds = task("alcohol")
    run = partial(evaluate, X=X, y=y, cv=folds, inner_cv=None, n_jobs=-1)
    peer = {"EEGNet, 20 passes": partial(run, Braindecode("EEGNet"))}
    race(
        "five folds of 61 electrodes", partial(run, gnneeg.default_pipeline(0)), peer, 2
    )


def main():
    commands()
    contention()
    dense_cap()


if __name__ == "__main__":
    main()
