"""The label and the metadata of each window."""

import pandas as pd

from ._opened_file import OpenedFile
from ._options import Options
from ._windows import Grid

#: The column that carries labels beside the metadata, until Epochs are built.
LABEL = "_label"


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
        labels = columns.pop("label")
    if options.cuts_at_events or recording.trials is not None:
        columns.setdefault("event", plan["event"])
        columns["trial"] = plan["trial"]
    start_time = recording.start_time
    columns |= {
        "recording": number,
        "recording_length": recording.duration,
        "recording_rate": recording.sfreq,
        "recording_date": start_time.date().isoformat() if start_time else None,
        "onset": plan["onset"],
        "window_end": plan["onset"] + grid.length / grid.rate,
        LABEL: labels,
    }
    table = pd.DataFrame(columns)
    if recording.trials is None:
        return table

    of_epochs = recording.trials.iloc[plan["segment"]].reset_index(drop=True)
    if "subject" in of_epochs and "subject" not in file.entry.row:
        table = table.drop(columns="subject")
    return table.join(of_epochs[[name for name in of_epochs if name not in table]])
