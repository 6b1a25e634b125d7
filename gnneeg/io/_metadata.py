"""The label and the metadata of each window."""

import numpy as np
import pandas as pd

from .._core.checks import listing
from ._common.targets import find_column
from ._formats import Recording
from ._opened_file import OpenedFile
from ._options import Options
from ._windows import Grid

#: The column that carries labels beside the metadata, until Epochs are built.
LABEL = "_label"
#: Columns whose meaning other code relies on, so that no table can supply them.
_RESERVED = (
    *("recording", "recording_length", "recording_rate", "recording_date"),
    *("onset", "window_end"),
)
#: Within each of these, a file may number its trials anew.
_ABOVE_TRIALS = ("subject", "session", "file", "recording", "run", "block")


def window_table(
    file: OpenedFile, number: int, plan: pd.DataFrame, grid: Grid, options: Options
) -> pd.DataFrame:
    """Give a row for each planned window of the study's file ``number``.

    A window's label is that of its file's row in the table. With ``label="events"``,
    it is the one that the plan took from the window's event.
    """
    recording = file.recording
    columns = {"subject": file.name, "trial": plan["trial"], **file.entry.row}
    labels = plan["label"]
    if options.column not in ("events", None):
        labels = pd.Series([columns.pop("label")] * len(plan), plan.index)
    elif options.targets:  # A new recording may come with its true value.
        columns.pop("label", None)
    if options.cuts_at_events or recording.trials is not None:
        columns.setdefault("event", plan["event"])
    onsets, start_time = _onsets(recording, plan), recording.start_time
    columns |= {
        "recording": number,
        "recording_length": recording.duration,
        "recording_rate": recording.sfreq,
        "recording_date": start_time.date().isoformat() if start_time else None,
        "onset": onsets,
        "window_end": onsets + grid.length / grid.rate,
        LABEL: labels,
    }
    table = pd.DataFrame(columns)
    in_file = _columns_in_file(recording, plan)
    targets = [find_column(name, in_file) for name in options.targets]
    for name in in_file.drop(columns=targets, errors="ignore"):
        if name not in table or _file_decides(file, name):
            table[name] = in_file[name]
    return table


def _onsets(recording: Recording, plan: pd.DataFrame) -> pd.Series:
    """Give the windows' seconds into the recording, also if epochs were cut from it."""
    if recording.trial_onsets is None:
        return plan["onset"]
    epochs = plan["segment"].to_numpy()
    within_epoch = plan["onset"] - recording.clock.onsets[epochs]
    return recording.trial_onsets[epochs] + within_epoch


def _described(recording: Recording) -> pd.DataFrame:
    """Give what a file itself says of its epochs or of its parts."""
    if recording.trials is not None:
        return recording.trials
    return pd.DataFrame() if recording.parts is None else recording.parts


def _columns_in_file(recording: Recording, plan: pd.DataFrame) -> pd.DataFrame:
    """Give what a file itself says of each window."""
    described = _described(recording)
    if described.empty:
        return pd.DataFrame(index=plan.index)
    rows = plan["segment"].to_numpy()
    if recording.parts is not None:
        rows = np.searchsorted(described.index, plan["start"], side="right") - 1
    return described.iloc[rows].set_axis(plan.index)


def _file_decides(file: OpenedFile, name: str) -> bool:
    """Tell whether a file's subjects or sessions count, and not the table's one."""
    if name not in ("subject", "session"):
        return False
    return name not in file.entry.row or _described(file.recording)[name].nunique() > 1


def note_replaced_columns(file: OpenedFile) -> None:
    """Name the columns of the table or of the file that the metadata cannot keep."""
    recording, row = file.recording, file.entry.row
    in_file = list(_described(recording))
    if recording.trial_onsets is not None:
        in_file = [name for name in in_file if name not in ("onset", "window_end")]
    replaced = [name for name in _RESERVED if name in row or name in in_file]
    # Epochs that gnneeg itself has cut come with all of these.
    if replaced and not set(_RESERVED) <= set(_described(recording)):
        recording.notes.append(
            f"The column {listing(replaced)} is replaced by gnneeg's own. Rename it to "
            "keep it"
        )
    for name in ("subject", "session"):
        if name in row and name in in_file and _file_decides(file, name):
            recording.notes.append(
                f"It holds several {name}s, which are used in place of the table's one"
            )


def number_trials(plans: dict[OpenedFile, pd.DataFrame]) -> None:
    """Set each plan's ``trial``, so that no two trials of a subject share an id.

    Epochs that a file puts in one trial stay in one. They keep the file's ids if
    these are distinct in the study. Otherwise trials are numbered through it.
    """
    n_trials, written = 0, []
    for file, plan in plans.items():
        in_file = _columns_in_file(file.recording, plan)
        if "trial" in in_file and in_file["trial"].notna().all():
            keys = [name for name in (*_ABOVE_TRIALS, "trial") if name in in_file]
            plan["trial"] = in_file.groupby(keys, dropna=False, sort=False).ngroup()
            subject = file.entry.row.get("subject", file.name)
            if "subject" in in_file and _file_decides(file, "subject"):
                subject = in_file["subject"]
            ids = {"subject": subject, "written": in_file["trial"]}
            written.append(pd.DataFrame(ids | {"number": plan["trial"] + n_trials}))
        plan["trial"] += n_trials
        n_trials = plan["trial"].max() + 1

    if len(written) == len(plans) > 0:
        trials = pd.concat(written).drop_duplicates("number")
        if not trials.duplicated(["subject", "written"]).any():
            for plan, ids in zip(plans.values(), written, strict=True):
                plan["trial"] = ids["written"]
