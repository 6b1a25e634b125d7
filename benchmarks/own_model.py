"""A model for each person: the default beside pyRiemann, within and across sessions."""

import argparse
import warnings

from _specialists import Motor
from _tasks import print_table, stored, task

from gnneeg import default_pipeline
from gnneeg.exceptions import GnneegWarning
from gnneeg.model_selection import CrossSessionSplit, WithinSubjectKFold, evaluate

#: The column that stands for a session in each task.
SESSIONS = {"rhythms": "run", "leads": "run", "ssvep": "recording"}
MODELS = {
    "default pipeline": default_pipeline(0),
    "*CSP + LDA*": Motor("csp"),
    "*tangent space, 8-30 Hz*": Motor("tangent"),
}


def score(model, name, split, n_jobs):
    X, y, _ = task(name)
    cv = WithinSubjectKFold(5)
    if split == "sessions":
        cv = CrossSessionSplit(SESSIONS[name])
    result = evaluate(model, X, y, cv=cv, inner_cv=None, n_jobs=n_jobs)
    return 100 * result.estimate("balanced_accuracy").score


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", nargs="+", choices=SESSIONS, default=list(SESSIONS))
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    warnings.simplefilter("ignore", GnneegWarning)
    for split in ("within", "sessions"):
        rows = {title: [] for title in MODELS}
        for name in args.tasks:
            for title, model in MODELS.items():
                arguments = model, name, split, args.n_jobs
                value = stored(name, (title, split), lambda a=arguments: score(*a))
                rows[title].append(f"{value:.1f}")
        print_table(f"--split {split}", args.tasks, rows)


if __name__ == "__main__":
    main()
