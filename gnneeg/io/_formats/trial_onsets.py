"""Where a file's epochs lay in their recording, which shows those that overlap."""

import numpy as np
import pandas as pd
from scipy.ndimage import shift

from .recording import Recording

#: The pairs of neighbours whose samples are compared.
_N_PAIRS = 9
#: Fewer shared samples than this prove nothing.
_MIN_SHARED = 8
#: Filtering or resampling each epoch leaves shared samples at least this alike.
_SAME_SAMPLES = 0.8


def adopt_onsets(
    recording: Recording, onsets: np.ndarray, even_if_apart: bool = False
) -> None:
    """Take the times that a file gives for its epochs, if the samples bear them out.

    The events of an array are often made up, and would feign an overlap. So onsets
    by which epochs overlap count only if those epochs do share their samples.

    Parameters
    ----------
    recording : Recording
        A file of epochs. Nothing changes if it already has its ``trial_onsets``.
    onsets : ndarray, shape (n_epochs,)
        The seconds at which each is said to start.
    even_if_apart : bool, default=False
        Also take onsets by which no epochs overlap.
    """
    assert recording.trials is not None
    if recording.trial_onsets is not None or not np.isfinite(onsets).all():
        return
    trials = recording.trials
    people = _groups(trials, ["subject", "session"])
    longest = np.diff(recording.clock.bounds).max() / recording.sfreq
    span = np.ceil(np.ptp(onsets) + longest + 1)
    # Time may start anew with each of the recordings that were joined, or each trial.
    sources = ["file", "recording", "run", "block"]
    for ids in ([], sources, [*sources, "trial"]):
        candidate = onsets + span * _groups(trials, ids)
        pairs = _overlapping_pairs(recording, candidate, people)
        is_true = _share_samples(recording, pairs) if pairs else even_if_apart
        if is_true:
            recording.trial_onsets = candidate
        if is_true or not pairs:
            return


def _groups(trials: pd.DataFrame, columns: list[str]) -> np.ndarray:
    present = [column for column in columns if column in trials]
    if not present:
        return np.zeros(len(trials), dtype=int)
    return trials.groupby(present, dropna=False, sort=False).ngroup().to_numpy()


def _overlapping_pairs(
    recording: Recording, onsets: np.ndarray, people: np.ndarray
) -> list[tuple[int, int, float]]:
    """Give neighbours said to overlap, and the samples between their starts."""
    order = np.lexsort((onsets, people))
    firsts, seconds = order[:-1], order[1:]
    lags = (onsets[seconds] - onsets[firsts]) * recording.sfreq
    n_shared = np.diff(recording.clock.bounds)[firsts] - lags
    overlap = (people[firsts] == people[seconds]) & (n_shared >= _MIN_SHARED)
    return list(zip(firsts[overlap], seconds[overlap], lags[overlap], strict=True))


def _share_samples(recording: Recording, pairs: list[tuple[int, int, float]]) -> bool:
    picks = np.unique(np.linspace(0, len(pairs) - 1, _N_PAIRS, dtype=int))
    claimed = [_likeness(recording, *pairs[k]) for k in picks]
    # A strong evoked response makes any two epochs alike, in either order.
    swapped = [
        _likeness(recording, pairs[k][1], pairs[k][0], pairs[k][2]) for k in picks
    ]
    n_confirmed = np.sum(np.array(claimed) > _SAME_SAMPLES)
    unlike_swapped = 1 - np.median(claimed) < 0.5 * (1 - np.median(swapped))
    return bool(n_confirmed > 0.75 * len(picks) and unlike_swapped)


def _likeness(recording: Recording, first: int, second: int, lag: float) -> float:
    """Correlate the end of one epoch with the start of another, by median channel."""
    bounds, columns = recording.clock.bounds, np.arange(min(recording.n_channels, 16))
    # Differences leave out the baseline, which each epoch has of its own.
    early, late = (
        np.diff(np.nan_to_num(recording.read(columns, bounds[k], bounds[k + 1])))
        for k in (first, second)
    )
    whole = round(lag)
    if abs(lag - whole) > 0.01:  # Resampling has put the starts between samples.
        late = np.array([shift(row, lag - whole, mode="nearest") for row in late])
    n_shared = max(0, min(early.shape[1] - whole, late.shape[1]))
    early, late = early[:, whole : whole + n_shared], late[:, :n_shared]
    norms = np.linalg.norm(early, axis=1) * np.linalg.norm(late, axis=1)
    if not norms.any():
        return 0.0
    return float(np.median((early * late).sum(axis=1)[norms > 0] / norms[norms > 0]))
