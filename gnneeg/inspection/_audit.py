"""A search for shortcuts: what should not tell the label, but does."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from .._core.checks import check_count, listing
from .._core.gate import CHUNK_SIZE, check_input
from .._core.ids import rows_by_code, subject_codes
from .._core.labels import Groups, check_classes
from .._core.sources import Source, open_source
from . import _probes
from ._permutation import ShuffleTest, corrected_p, encoded

#: Of a larger study, about this many windows are looked at.
MAX_WINDOWS = 2500
_ALPHA = 0.05
_NOTES = {
    "mains": "Mains noise tells the classes apart, so they were recorded in "
    "other places or set-ups. Keep models below 47 Hz, like the default, and say so.",
    "offset": "The channels' offsets tell the classes apart, which points to other "
    "amplifiers or sessions. High-pass the signal, and look for other differences.",
    "noise floor": "The highest frequencies tell the classes apart: amplifier noise, a "
    "filter or muscle activity. Check that the score survives a low-pass at 30 Hz.",
    "flat": "Flat stretches tell the classes apart. Drop those windows, or interpolate "
    "the dead electrodes, and see what is left.",
    "clipped": "Clipped samples tell the classes apart. Reject those windows, and "
    "check that the amplifier's range was the same for all.",
    "rank": "The signal's rank tells the classes apart, so they were cleaned or "
    "referenced differently. Prepare all recordings in the same way.",
    "length": "A recording's length tells the classes apart, so they were recorded by "
    "different protocols. Use the same stretch of each.",
    "order": "A window's place in its recording tells the classes apart, so drift or "
    "fatigue can pass for the effect. Score on stretches where the classes are mixed.",
}
_COLUMN_NOTE = (
    "The column {!r} tells the classes apart, so a model may learn it in their place. "
    "Unless it is part of the condition, match the classes on it or report it."
)


def thinned(recordings: np.ndarray, most: int) -> np.ndarray:
    """Choose about ``most`` rows, at the same places in recordings of one length."""
    share = min(1, most / len(recordings))
    chosen = []
    for rows in rows_by_code(recordings):
        count = max(2, round(share * len(rows)))
        chosen.append(rows[np.random.RandomState(0).permutation(len(rows))[:count]])
    return np.sort(np.concatenate(chosen))


def _signal(
    X: Source, rows: np.ndarray, recordings: np.ndarray, sfreq: float | None
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Give the features of each probe of the signal, and the windows' snippets."""
    data = check_input(X, sfreq=sfreq, signal=True)
    step = max(1, CHUNK_SIZE // (data.layout.n_channels * data.layout.n_times))
    blocks = (
        data.read(rows[k : k + step]).astype(float) for k in range(0, len(rows), step)
    )
    parts = [_probes.measure(block, data.sfreq) for block in blocks]
    measures = {
        name: np.concatenate([part[name] for part in parts]) for name in parts[0]
    }
    ranks = [
        _probes.lost_rank(data.read(rows[windows[:4]]).astype(float))
        for windows in rows_by_code(recordings)
    ]
    probes = dict(_probes.signal_probes(measures, recordings))
    return probes | {"rank": np.array(ranks)[recordings, None]}, measures["snippet"]


def audit(
    X: Any,
    y: Any = None,
    groups: Groups = None,
    *,
    sfreq: float | None = None,
    n_shuffles: int = 499,
    random_state: int | None = 0,
) -> pd.DataFrame:
    """Try to predict the labels of unseen subjects from what should not carry them.

    The probes are "mains" (50 or 60 Hz and harmonics), "offset", "noise floor", "flat",
    "clipped", "rank", "length" (of a recording), "order" (of its windows), and each
    column of the metadata. "duplicates" finds samples that two subjects share. Pass the
    recordings as they were before filtering: a filter hides a difference between
    set-ups, but removes only part of it.

    Parameters
    ----------
    X : Epochs, EEGGraphs or array
        The study. Of features, only the metadata is probed.
    y : array-like, shape (n_epochs,)
        The labels.
    groups : array-like, shape (n_epochs,), optional
        Subject ids, if they are not in the metadata.
    sfreq : float, optional
        The sampling rate of a bare array, in Hz.
    n_shuffles : int, default=499
        Shuffles of the subjects' labels, from which ``p`` comes.
    random_state : int, default=0
        The seed.

    Returns
    -------
    pandas.DataFrame
        A row a probe, with ``score`` (balanced accuracy), ``chance``, ``p`` (corrected
        for the number of probes), ``flagged`` (p of 0.05 or less) and a ``note`` on
        what a flag means. For "duplicates", the score is the share of subjects.
    """
    check_count("n_shuffles", n_shuffles, 19)
    X = open_source(X, y, groups)
    labels = np.searchsorted(check_classes(X.labels), X.labels)
    ids, subjects = X.ids, subject_codes(X, None, "The audit")
    if subjects.max() < 1:
        raise ValueError("The audit holds out whole subjects, and needs two or more.")
    recordings = _probes.recording_codes(ids, subjects, labels)
    rows = thinned(recordings, MAX_WINDOWS)
    probes: dict[str, np.ndarray] = {}
    snippets = None
    if X.kind != "features":
        probes, snippets = _signal(X, rows, recordings[rows], sfreq)
    for name, column in _probes.table_probes(ids, recordings, labels):
        name = f"column {name}" if name in probes or name == "duplicates" else name
        probes[name] = encoded(column.iloc[rows].reset_index(drop=True))
    present = np.unique(labels[rows], return_inverse=True)[1]
    test = ShuffleTest(
        present, subjects[rows], n_shuffles, check_random_state(random_state)
    )
    tried = {name: test.scores(features) for name, features in probes.items()}
    scores = {name: draws for name, draws in tried.items() if draws is not None}
    chance = 1 / test.n_classes
    table = pd.DataFrame({"score": chance, "chance": chance, "p": 1.0}, list(probes))
    if scores:
        table.loc[list(scores), "score"] = [
            float(draws[0]) for draws in scores.values()
        ]
        table.loc[list(scores), "p"] = corrected_p(np.array(list(scores.values())))
    table["flagged"] = (table["p"] <= _ALPHA) & (table["score"] > chance)
    notes = [_NOTES.get(name, _COLUMN_NOTE.format(name)) for name in table.index]
    table["note"] = np.where(table["flagged"], notes, "")
    if snippets is not None:
        table.loc["duplicates"] = _duplicates(
            snippets, subjects[rows], ids["subject"].iloc[rows]
        )
    return table.astype({"flagged": bool}).rename_axis("probe")


def _duplicates(
    snippets: np.ndarray, subjects: np.ndarray, ids: pd.Series
) -> list[Any]:
    pairs = _probes.duplicates(snippets, subjects)
    if not pairs:
        return [0.0, 0.0, 1.0, False, ""]
    names = dict(zip(subjects.tolist(), ids, strict=True))
    note = (
        f"Subjects {listing(f'{names[a]} and {names[b]}' for a, b in pairs)} share "
        "samples, so a fold may test what it trained on. Keep each recording under one "
        "subject."
    )
    return [len(np.unique(pairs)) / len(names), 0.0, 0.0, True, note]
