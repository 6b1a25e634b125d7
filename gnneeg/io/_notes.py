"""What the user should know of a study before its windows are read."""

from collections import defaultdict

from .._core.checks import listing
from . import _events, _units
from ._cleaning import Cleaner
from ._options import Options
from ._survey import Survey


def event_notes(surveys: list[Survey], options: Options) -> list[str]:
    """Name the wanted events that no file has."""
    met = {key for found in surveys for key in found.events.get("key", ())}
    unmet = [repr(key) for key in options.classes if key not in met]
    if not unmet or "events" in options.inherited:
        return []
    names = _events.counted(name for found in surveys for name in found.names)
    return [f"No file has the event {listing(unmet)}. They have {names or 'none'}."]


def channel_notes(
    parts: list[tuple[Survey, Cleaner]], kept: list[str], options: Options
) -> list[str]:
    """Say which channels are left out, repaired or suspect, and what readers noted."""
    left: list[str] = []
    remarks: dict[str, list[str]] = defaultdict(list)
    repaired, suspect = [], []
    for found, cleaner in parts:
        cap, file = found.cap, found.file
        for name, own, eeg in zip(
            cap.layout.names(), cap.own_names, cap.eeg, strict=True
        ):
            if name not in kept:
                left.append(name if eeg else own)
        left += found.recording.left_out
        if cleaner.repaired:
            repaired.append(f"{', '.join(cleaner.repaired)} in {file}")
        if cleaner.suspect:
            suspect.append(f"{', '.join(cleaner.suspect)} in {file}")
        if cleaner.projs:
            remarks["Projectors were applied, as mne.Epochs does"].append(file)
        for note in found.recording.notes:
            remarks[note].append(file)
    notes = [f"{listing(files, 5)}: {note}." for note, files in remarks.items()]
    if left and isinstance(options.channels, str):
        notes.append(
            f"Left out {listing(dict.fromkeys(left))}: not EEG, marked bad, empty, or "
            "not in every file."
        )
    if repaired:
        notes.append(f"Interpolated {listing(repaired)}.")
    if suspect:
        notes.append(
            f"Channel {listing(suspect)} is marked as bad or empty, but is used as it "
            'is. Set bads to "interpolate" to repair it.'
        )
    return notes


def amplitude_notes(surveys: list[Survey]) -> list[str]:
    """Point out files that seem to be in another unit than they were read in."""
    sizes = {s.file: s.cap.amplitude for s in surveys if s.cap.amplitude > 0}
    remedy = "Set unit to that of the stored numbers, or give the table a column unit."
    if odd := [f for f, size in sizes.items() if _units.is_implausible(size)]:
        shown = listing((f"{_units.shown(sizes[file])} in {file}" for file in odd), 5)
        return [f"Amplitudes are implausible for EEG: {shown}. {remedy}"]
    ranked = sorted(sizes, key=sizes.__getitem__)
    if ranked and sizes[ranked[-1]] > _units.MAX_SPREAD * sizes[ranked[0]]:
        shown = " and ".join(
            f"{_units.shown(sizes[f])} in {f}" for f in (ranked[0], ranked[-1])
        )
        return [f"Amplitudes differ by orders of magnitude: {shown}. {remedy}"]
    return []
