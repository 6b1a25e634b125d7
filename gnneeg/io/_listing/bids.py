"""The recordings of a BIDS folder, with the columns of participants.tsv."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..._core.checks import listing
from ...exceptions import _warn
from .._common.bids_names import entities, find_sidecar
from .._common.tables import as_numbers, check_ids, column_name, is_missing, read_cells
from .._common.targets import find_column
from .._formats import is_unfetched
from .._options import Options
from .entry import Entry, select_rows
from .targets import bids_targets, with_targets

#: The suffixes of recordings, each with those of the files that belong to it.
_COMPANIONS = {
    ".edf": (),
    ".bdf": (),
    ".fif": (),
    ".set": (".fdt",),
    ".vhdr": (".vmrk", ".eeg"),
}
_ENTITY_KEYS = {"subject": "sub", "session": "ses", "task": "task", "run": "run"}


def list_bids(root: Path, options: Options) -> tuple[list[Entry], Options]:
    """List the EEG recordings, and complete the options if events.tsv has the label."""
    table = select_rows(_find_recordings(root), options, root)
    table = _keep_fetched(table, root)
    people_file = root / "participants.tsv"
    people, separator = _read_participants(people_file, options.encoding)
    people = people[people["subject"].isin(table["subject"])].copy()

    label = None
    if options.targets:
        table, options = _add_targets(table, root, options)
        replaced = [find_column(name, people) for name in options.targets]
        people = people.drop(columns=[*replaced, "label"], errors="ignore")
    elif options.column is not None and options.column != "events":
        label = column_name(options.column)
    if label == "label" and "label" not in people:
        label = "group"
    if label is not None and label in people:
        table = _keep_labelled(table, people, label, people_file)
    elif label is not None and label not in table:
        _check_event_column(label, table, people, root, options.encoding)
        options = replace(options, label="events", event_column=label)
        label = None

    for column in people.columns.difference(["subject", str(label)]):
        people[column] = as_numbers(people[column], separator, people_file)
    table = table.merge(people, "left", "subject", suffixes=("", "_of_participant"))
    if label is not None:
        unlabelled = table[label].isna()
        if unlabelled.any():
            _warn(f"Left out {unlabelled.sum()} recordings that have no {label}.")
        table = table[~unlabelled]
        table = table.assign(label=table.pop(label))

    entries = []
    for row in table.to_dict("records"):
        path = root / row["file"]
        events = find_sidecar(path, root, "events.tsv")
        entries.append(Entry(path, row, label_file=events, bids_root=root))
    return entries, options


def _add_targets(
    table: pd.DataFrame, root: Path, options: Options
) -> tuple[pd.DataFrame, Options]:
    """Give each recording its subject's targets, or leave them to its events."""
    if options.column == "events" and "target" not in options.inherited:
        return table, options
    targets = bids_targets(table, root, options)
    if targets is not None:
        return with_targets(table, targets, options, root), options
    return table, replace(options, label="events") if options.column else options


def _find_recordings(root: Path) -> pd.DataFrame:
    # Derivatives and source data lie in other folders of the root.
    files = [*root.glob("sub-*/eeg/sub-*_eeg.*")]
    files += root.glob("sub-*/ses-*/eeg/sub-*_eeg.*")
    rows = []
    for file in sorted(files):
        parts = entities(file)
        # The first part of a split file brings the others.
        if file.suffix.lower() in _COMPANIONS and int(parts.get("split", 1)) == 1:
            ids = {name: parts.get(key) for name, key in _ENTITY_KEYS.items()}
            rows.append({"file": file.relative_to(root).as_posix(), **ids})
    if not rows:
        raise FileNotFoundError(f"{root} holds no EEG recording (sub-*/eeg/*_eeg.*).")
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def _has_unfetched_part(file: Path) -> bool:
    companions = [file.with_suffix(end) for end in _COMPANIONS[file.suffix.lower()]]
    splits = file.parent.glob(re.sub(r"split-\d+", "split-*", file.name))
    return any(is_unfetched(part) for part in (file, *companions, *splits))


def _keep_fetched(table: pd.DataFrame, root: Path) -> pd.DataFrame:
    unfetched = table["file"].map(lambda file: _has_unfetched_part(root / file))
    if unfetched.any():
        message = (
            f"{unfetched.sum()} recordings of {root} have not been fetched: "
            f"{listing(table['file'][unfetched])}. Get them with datalad get."
        )
        if unfetched.all():
            raise FileNotFoundError(message)
        _warn(f"{message} They are left out.")
    return table[~unfetched]


def _read_participants(file: Path, encoding: str | None) -> tuple[pd.DataFrame, str]:
    if not file.is_file():
        return pd.DataFrame(columns=["subject"]), "\t"
    people, separator = read_cells(file, "participant_id", encoding)
    people["subject"] = people.pop("participant_id").str.removeprefix("sub-")
    repeated = people["subject"].duplicated()
    if repeated.any():
        raise ValueError(f"{file}, row {repeated.idxmax()}: listed twice.")
    return people, separator


def _keep_labelled(
    table: pd.DataFrame, people: pd.DataFrame, label: str, file: Path
) -> pd.DataFrame:
    """Keep the recordings of those who have a label."""
    people = people[~is_missing(people[label])]
    check_ids(people, label, file)
    labelled = table["subject"].isin(people["subject"])
    if not labelled.any():
        raise ValueError(f"{file} gives no subject a {label}. Choose another label.")
    left_out = sorted(set(table["subject"][~labelled]))
    if left_out:
        _warn(
            f"Left out {len(left_out)} subjects whose {label} is n/a or not in {file}: "
            f"{listing(left_out)}."
        )
    return table[labelled]


def _check_event_column(
    label: str,
    table: pd.DataFrame,
    people: pd.DataFrame,
    root: Path,
    encoding: str | None,
) -> None:
    """Refuse a label that the first events.tsv lacks too, and list the choices."""
    event_columns = []
    for file in table["file"]:
        sidecar = find_sidecar(root / file, root, "events.tsv")
        if sidecar is not None:
            events, _ = read_cells(sidecar, "onset", encoding, may_be_empty=True)
            event_columns = list(events)
            break
    if label not in event_columns:
        choices = sorted({*people, *table} - {"file", "subject"})
        choices += [name for name in event_columns if name not in ("onset", "duration")]
        raise ValueError(
            f'Say where the labels of {root} are: label="events", or a column of '
            f"{listing(choices, 20)}."
        )
