"""A search for shortcuts: what should not tell the label, but does."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from .._core.checks import check_count, listing
from .._core.gate import CHUNK_SIZE, EEGData, check_input
from .._core.ids import rows_by_code, subject_codes
from .._core.labels import Groups, check_classes
from .._core.sources import open_source
from . import _artefacts, _probes
from ._artefacts import ArtefactProbe
from ._permutation import ShuffleTest, corrected_p, encoded
from ._probes import NotTested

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
    "eyes": "The channels at the eyes tell the classes apart about as well as the "
    "whole cap, so gaze or blinks may pass for the effect. Remove eye activity or the "
    "slow waves, and see what is left.",
    "muscle": "Fast activity over the muscles tells the classes apart about as well as "
    "the whole cap, so tension or movement may pass for the effect. Check that the "
    "score survives a low-pass at 20 Hz.",
    "length": "A recording's length tells the classes apart, so they were recorded by "
    "different protocols. Use the same stretch of each.",
    "order": "A window's place in its recording tells the classes apart, so drift or "
    "fatigue can pass for the effect. Score on stretches where the classes are mixed.",
}
_COLUMN_NOTE = (
    "The column {!r} tells the classes apart, so a model may learn it in their place. "
    "Unless it is part of the condition, match the classes on it or report it."
)
_SPREAD_NOTE = (
    "These channels tell the classes apart, but the difference is clearer or larger "
    "elsewhere on the cap, so this artefact does not explain it."
)
_NO_POWER_NOTE = (
    "With so few subjects even a perfect shortcut can go unflagged, so this is no "
    "all-clear. Judge by the scores, and by how the study was run."
)
_PERFECT_NOTE = (
    "This tells the classes apart almost perfectly. With so few subjects that can be "
    "chance, but a model could use it all the same."
)
_REMOVED_NOTE = (
    "This tells the classes apart in the recordings, but the band-pass keeps it from "
    "the model."
)
_PERFECT = 0.95
_OF_THE_SIGNAL = (
    *("mains", "offset", "noise floor", "flat", "clipped", "rank", "eyes", "muscle"),
)

Probe = np.ndarray | ArtefactProbe | NotTested


class Row(NamedTuple):
    """What the audit says of one probe."""

    score: float
    chance: float
    p: float
    flagged: bool = False
    note: str = ""
    status: str = "clear"


def thinned(recordings: np.ndarray, most: int) -> np.ndarray:
    """Choose about ``most`` rows, at the same places in recordings of one length."""
    share = min(1, most / len(recordings))
    chosen = []
    for rows in rows_by_code(recordings):
        count = max(2, round(share * len(rows)))
        chosen.append(rows[np.random.RandomState(0).permutation(len(rows))[:count]])
    return np.sort(np.concatenate(chosen))


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _signal_probes(
    data: EEGData, rows: np.ndarray, recordings: np.ndarray, y: np.ndarray
) -> tuple[dict[str, Probe], np.ndarray]:
    """Give each probe of the signal, and the snippets that show duplicates."""
    X = data.source
    step = max(1, CHUNK_SIZE // (X.shape[1] * X.shape[2]))
    of_eeg, of_all_channels = [], []
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        of_eeg.append(_probes.measure(data.read(block).astype(float), data.sfreq))
        if X.info is not None:
            windows = X.read(block).astype(float)
            of_all_channels.append(_artefacts.measure(windows, data.sfreq))
    measures = _joined(of_eeg)
    probes: dict[str, Probe] = dict(_probes.signal_probes(measures, recordings))
    if not measures["peaks"].size:
        probes["mains"] = NotTested(
            f"windows of {X.shape[2]} samples at {data.sfreq:g} Hz cannot show 50 or "
            "60 Hz"
        )
    lost_ranks = np.array(
        [
            _probes.lost_rank(data.read(rows[windows[:4]]).astype(float))
            for windows in rows_by_code(recordings)
        ]
    )
    probes["rank"] = lost_ranks[recordings, None]
    if np.isnan(lost_ranks).any():
        probes["rank"] = NotTested("the windows are too short for so many channels")
    if X.info is None:
        reason = NotTested("an array does not say where its electrodes lie")
        probes |= {"eyes": reason, "muscle": reason}
    else:
        artefacts = _joined(of_all_channels)
        probes |= _artefacts.artefact_probes(X.info, artefacts, y, data.sfreq)
    return probes, measures["snippet"]


def audit(
    X: Any,
    y: Any = None,
    groups: Groups = None,
    *,
    sfreq: float | None = None,
    band_pass: tuple[float | None, float | None] | None = None,
    n_shuffles: int = 499,
    random_state: int | None = 0,
) -> pd.DataFrame:
    """Try to predict the labels of unseen subjects from what should not carry them.

    The probes are "mains" (50 or 60 Hz and harmonics), "offset", "noise floor", "flat",
    "clipped", "rank", "eyes", "muscle", "length" (of a recording), "order" (of its
    windows), and each column of the metadata. "duplicates" finds samples that two
    subjects share. Pass the recordings as they were before filtering: a filter hides a
    difference between set-ups, but removes only part of it.

    "eyes" reads the slow activity beside the eyes and in EOG channels, and "muscle" the
    fast activity at the rim of the cap and in EMG channels. They are flagged only if
    those channels alone do about as well as the whole cap, and the classes differ most
    there. So a brain response that merely reaches the forehead passes.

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
    band_pass : tuple of float, optional
        The band in Hz that X will be filtered to for the model. "eyes" is not flagged
        if it starts at 4 Hz or above, nor "muscle" if it ends at 20 Hz or below.
    n_shuffles : int, default=499
        Shuffles of the subjects' labels, from which ``p`` comes.
    random_state : int, default=0
        The seed.

    Returns
    -------
    pandas.DataFrame
        A row a probe, with ``score`` (balanced accuracy), ``chance``, ``p`` (corrected
        for the number of probes), ``flagged`` (p of 0.05 or less), a ``note`` and a
        ``status``. That is "flagged", "clear", "not tested" if the probe cannot run, or
        "inconclusive" if the subjects are too few to clear it. The note says what a
        flag means, or why there is no answer. For "duplicates", the score is the share
        of subjects.
    """
    check_count("n_shuffles", n_shuffles, 19)
    X = open_source(X, y, groups)
    labels = np.searchsorted(check_classes(X.labels), X.labels)
    subjects = subject_codes(X, None, "The audit")
    if subjects.max() < 1:
        raise ValueError("The audit holds out whole subjects, and needs two or more.")
    recordings = _probes.recording_codes(X.ids, subjects, labels)
    rows = thinned(recordings, MAX_WINDOWS)
    classes = np.unique(labels[rows], return_inverse=True)[1]
    probes: dict[str, Probe]
    if X.kind == "features":
        no_signal = NotTested("the data holds features, and not the signal")
        probes = dict.fromkeys(_OF_THE_SIGNAL, no_signal)
        duplicates = _not_tested(no_signal, 0.0)
    else:
        data = check_input(X, sfreq=sfreq, signal=True)
        probes, snippets = _signal_probes(data, rows, recordings[rows], classes)
        duplicates = _duplicates(snippets, subjects[rows], X.ids["subject"].iloc[rows])
    for name, column in _probes.table_probes(X.ids, recordings, labels):
        if name in probes or name == "duplicates":
            name = f"column {name}"
        probes[name] = encoded(column.iloc[rows].reset_index(drop=True))
    rng = check_random_state(random_state)
    results = _test(probes, ShuffleTest(classes, subjects[rows], n_shuffles, rng))
    if results["mains"].status == "clear":
        results["mains"] = _clear_mains(results["mains"], data)
    for name in _artefacts.removed_by(band_pass):
        if results[name].flagged:
            results[name] = Row(*results[name][:3], note=_REMOVED_NOTE)
    results["duplicates"] = duplicates
    return pd.DataFrame(list(results.values()), pd.Index(results, name="probe"))


def _test(probes: dict[str, Probe], test: ShuffleTest) -> dict[str, Row]:
    """Score all probes under the same shuffles, and judge each."""
    chance = 1 / test.n_classes
    results, scores = {}, {}
    for name, probe in probes.items():
        if isinstance(probe, NotTested):
            results[name] = _not_tested(probe, chance)
            continue
        results[name] = Row(chance, chance, p=1.0)  # It stays so if nothing varies.
        draws = test.scores(
            probe.features if isinstance(probe, ArtefactProbe) else probe
        )
        if draws is not None:
            scores[name] = draws
    if not scores:
        return results

    def score_of(features: np.ndarray) -> float:
        draws = test.scores(features)
        return chance if draws is None else float(draws[0])

    p_values = corrected_p(np.array(list(scores.values())))
    # Each probe fits some labelling best, so a perfect fit may get this p.
    too_few_subjects = test.is_exact and len(scores) / len(test.labels) > _ALPHA
    for (name, draws), p in zip(scores.items(), p_values, strict=True):
        row, probe = Row(float(draws[0]), chance, float(p)), probes[name]
        if p <= _ALPHA and row.score > chance:
            if not isinstance(probe, ArtefactProbe) or probe.is_to_blame(
                row.score, chance, score_of
            ):
                note = _NOTES.get(name, _COLUMN_NOTE.format(name))
                row = row._replace(flagged=True, status="flagged", note=note)
            else:
                row = row._replace(note=_SPREAD_NOTE)
        elif row.score > _PERFECT and not isinstance(probe, ArtefactProbe):
            row = row._replace(status="inconclusive", note=_PERFECT_NOTE)
        elif too_few_subjects:
            row = row._replace(status="inconclusive", note=_NO_POWER_NOTE)
        results[name] = row
    return results


def _not_tested(probe: NotTested, chance: float) -> Row:
    note = f"This was not tested, because {probe.reason}."
    return Row(np.nan, chance, np.nan, note=note, status="not tested")


def _clear_mains(row: Row, data: EEGData) -> Row:
    """Take back or limit an all-clear, if a filter or the rate has hidden the mains."""
    lowpass = np.inf if data.info is None else data.info["lowpass"]
    if lowpass < min(_probes.MAINS):
        reason = f"the signal has been low-passed at {lowpass:g} Hz"
        return _not_tested(NotTested(reason), row.chance)
    lines = _probes.mains_lines(data.sfreq, data.sfreq / data.layout.n_times)
    if lowpass < max(_probes.MAINS) or max(_probes.MAINS) not in lines:
        return row._replace(
            note="50 Hz is clear. 60 Hz is out of range, and not tested."
        )
    return row


def _duplicates(snippets: np.ndarray, subjects: np.ndarray, ids: pd.Series) -> Row:
    pairs = _probes.duplicates(snippets, subjects)
    if not pairs:
        return Row(0.0, chance=0.0, p=1.0)
    names = dict(zip(subjects.tolist(), ids, strict=True))
    note = (
        f"Subjects {listing(f'{names[a]} and {names[b]}' for a, b in pairs)} share "
        "samples, so a fold may test what it trained on. Keep each recording under one "
        "subject."
    )
    share = len(np.unique(pairs)) / len(names)
    return Row(share, chance=0.0, p=0.0, flagged=True, note=note, status="flagged")
