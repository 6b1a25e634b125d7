"""Trials that a file marks as rejected."""

import numpy as np
import pandas as pd

from .._options import Options

_HEADINGS = ("rejected", "is_rejected", "reject", "artifact", "artifacts", "artefact")
_YES = ("1", "1.0", "true", "yes")
_NO = ("0", "0.0", "false", "no", "", "n/a", "nan", "none")
# The codes of GDF files, as in the BCI competitions.
_TRIAL_START, _TRIAL_REJECTED = "768", "1023"


def rejection_columns(table: pd.DataFrame, options: Options) -> list[str]:
    """Give the columns that say yes or no to rejecting a row, and are no labels."""
    label = (options.event_column or "").lower()
    return [
        name
        for name in table
        if str(name).lower() in _HEADINGS
        and name.lower() != label
        and _as_text(table[name]).isin(_YES + _NO).all()
    ]


def _as_text(column: pd.Series) -> pd.Series:
    return column.map(str).astype(object).str.lower()


def rejected_rows(table: pd.DataFrame, options: Options) -> np.ndarray:
    """Mask the rows of events or of epochs that a column marks as rejected."""
    rejected = np.zeros(len(table), dtype=bool)
    for name in rejection_columns(table, options):
        rejected |= _as_text(table[name]).isin(_YES).to_numpy()
    return rejected


def in_rejected_trials(events: pd.DataFrame, options: Options) -> np.ndarray:
    """Mask the events that lie in a trial with GDF's code of rejection."""
    onsets, names = events["onset"].to_numpy(), events["name"].to_numpy(object)
    starts = np.sort(onsets[names == _TRIAL_START])
    if not len(starts) or _TRIAL_REJECTED in options.classes:
        return np.zeros(len(events), dtype=bool)
    trials = np.searchsorted(starts, onsets, side="right")
    return np.isin(trials, trials[names == _TRIAL_REJECTED]) & (trials > 0)
