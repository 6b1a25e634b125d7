"""A BIDS folder as a table of recordings."""

import re
from pathlib import Path

import pandas as pd

from .._core.checks import listing
from ._table import as_numbers, check_ids, column_name, read_cells

_EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set", ".fif"]


def read_bids(root: Path, label: str | None, encoding: str | None) -> pd.DataFrame:
    """List the EEG recordings. The label "events" leaves the labels to their events."""
    from mne_bids import find_matching_paths

    found = find_matching_paths(
        root, datatypes="eeg", suffixes="eeg", extensions=_EXTENSIONS
    )
    # Derivatives and source data lie in other folders of the root.
    paths = sorted(
        (
            p
            for p in found
            if p.fpath.is_file()
            and p.fpath.relative_to(root).parts[0].startswith("sub-")
        ),
        key=str,
    )
    if not paths:
        raise FileNotFoundError(f"{root} holds no EEG recording (sub-*/eeg/*_eeg.*).")
    entities = "subject", "session", "task", "run"
    table = pd.DataFrame(
        {"file": p.fpath.relative_to(root).as_posix(), "_path": p}
        | {name: p.entities[name] for name in entities}
        for p in paths
    ).dropna(axis="columns", how="all")
    file, people = root / "participants.tsv", pd.DataFrame(columns=["subject"])
    if file.is_file():
        people, separator = read_cells(file, "participant_id", encoding)
        text = file.read_text("utf-8-sig", "replace")
        if not re.fullmatch(r"participant_id(\t.*)?(\n+sub-.*)*\n*", text):
            raise ValueError(
                f"{file} is not as BIDS requires: UTF-8 with tabs, a first row that "
                "starts with participant_id, and only rows that start with sub-. Save "
                "it so."
            )
        people["subject"] = people.pop("participant_id").str.removeprefix("sub-")
        if people["subject"].duplicated().any():
            raise ValueError(
                f"{file}, row {people['subject'].duplicated().idxmax()}: listed twice."
            )
        people = people[people["subject"].isin(table["subject"])]
    name = None if label in (None, "events") else column_name(str(label))
    if name == "label" and "label" not in people:
        name = "group"
    if name is not None and name not in people and name not in table:
        raise ValueError(
            f'Say where the labels of {root} are: label="events", or a column of '
            f"{listing(sorted({*people, *table} - {'_path', 'file', 'subject'}))}."
        )
    if name in people:
        check_ids(people, str(name), file)
        if absent := set(table["subject"]) - set(people["subject"]):
            raise ValueError(
                f"{file} has no row for subject {listing(sorted(absent))}."
            )
    for column in people.columns.difference(["subject", str(name)]):
        people[column] = as_numbers(people[column], separator, file)
    table = table.merge(people, "left", "subject", suffixes=("", "_of_participant"))
    return table if name is None else table.assign(label=table.pop(name))
