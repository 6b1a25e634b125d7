"""``gnneeg audit``."""

import textwrap
from argparse import Namespace

import pandas as pd

from ..inspection import audit
from ..inspection._audit import MAX_WINDOWS
from ._data import built_in, own_study
from ._shared import check_output, describe, write_csv


def print_flags(table: pd.DataFrame) -> None:
    """Print what each flag means."""
    flagged = table[table["flagged"]]
    print(f"\nAudit: {len(flagged) or 'none'} of {len(table)} probes flagged.")
    for name, row in flagged.iterrows():
        score = f" ({100 * row['score']:.0f}%, chance {100 * row['chance']:.0f}%)"
        line = f"- {name}{score * (name != 'duplicates')}: {row['note']}"
        print(textwrap.fill(line, 88, subsequent_indent="  "), flush=True)


def run(args: Namespace) -> None:
    """Print each probe's score, and what is flagged."""
    if args.out:
        check_output(args, args.recordings)
    if args.recordings is None:
        X, y, title = built_in(args)
    else:
        study, title = own_study(args)
        if study.options.changes_samples or study.n_values > 2**27:
            X, y = study.unfiltered(MAX_WINDOWS)
        else:
            X, y = study.load()
    describe(title, X, y)
    table = audit(X, y, random_state=args.seed)
    print(f"\n{'probe':<24}{'score':>8}{'chance':>8}{'p':>8}")
    for name, row in table.iterrows():
        numbers = f"{100 * row['score']:8.1f}{100 * row['chance']:8.1f}{row['p']:8.3f}"
        print(f"{name:<24}{numbers}{'  flagged' * row['flagged']}")
    print("\nBalanced accuracy in % on unseen subjects; p is corrected for all probes.")
    print_flags(table)
    if args.out:
        write_csv(table.reset_index(), args.out)
        print(f"Wrote {args.out}.")
