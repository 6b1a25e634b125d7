"""A BIDS folder as a table of recordings, and what its sidecars say of each."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._core.checks import listing
from ..exceptions import _warn
from ._formats import is_unfetched
from ._options import Options
from ._recording import Recording
from ._table import as_numbers, check_ids, column_name, is_missing, read_cells
from ._units import volts_per

_COMPANIONS = {
    ".edf": (),
    ".bdf": (),
    ".fif": (),
    ".set": (".fdt",),
    ".vhdr": (".vmrk", ".eeg"),
}
_ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "run": "run"}
_TYPES = {"EEG": "eeg", "TRIG": "stim", "HEOG": "eog", "VEOG": "eog"} | {
    kind.upper(): kind for kind in ("eog", "ecg", "emg", "gsr", "resp")
}


def _entities(file: Path) -> dict[str, str]:
    return dict(re.findall(r"([a-z]+)-([^_.]+)_", file.name))


def _sidecar(file: Path, root: Path, ending: str) -> Path | None:
    """Find the nearest sidecar whose entities are all the recording's own."""
    own = _entities(file).items()
    for folder in file.parents[: len(file.relative_to(root).parts)]:
        found = [f for f in folder.glob(f"*{ending}") if _entities(f).items() <= own]
        if found := [f for f in found if not f.name.startswith(".")]:
            return max(found, key=lambda f: len(f.name))
    return None


def _recordings(root: Path) -> pd.DataFrame:
    # Derivatives and source data lie in other folders of the root.
    files = sorted(
        file
        for pattern in ("sub-*/eeg/sub-*_eeg.*", "sub-*/ses-*/eeg/sub-*_eeg.*")
        for file in root.glob(pattern)
        # The first part of a split file brings the others.
        if file.suffix.lower() in _COMPANIONS
        and int(_entities(file).get("split", 1)) == 1
    )
    if not files:
        raise FileNotFoundError(f"{root} holds no EEG recording (sub-*/eeg/*_eeg.*).")
    return pd.DataFrame(
        {"file": file.relative_to(root).as_posix(), "_path": file, "_root": root}
        | {name: _entities(file).get(key) for name, key in _ENTITIES.items()}
        for file in files
    ).dropna(axis="columns", how="all")


def _fetched(table: pd.DataFrame, root: Path) -> pd.DataFrame:
    def lacking(file: Path) -> bool:
        parts = [file.with_suffix(end) for end in _COMPANIONS[file.suffix.lower()]]
        parts += file.parent.glob(re.sub(r"split-\d+", "split-*", file.name))
        return any(map(is_unfetched, [file, *parts]))

    absent = table["_path"].map(lacking)
    if absent.any():
        message = (
            f"{absent.sum()} recordings of {root} have not been fetched: "
            f"{listing(table['file'][absent])}. Get them with datalad get."
        )
        if absent.all():
            raise FileNotFoundError(message)
        _warn(f"{message} They are left out.")
    return table[~absent]


def _people(file: Path, encoding: str | None) -> tuple[pd.DataFrame, str]:
    if not file.is_file():
        return pd.DataFrame(columns=["subject"]), "\t"
    people, separator = read_cells(file, "participant_id", encoding)
    people["subject"] = people.pop("participant_id").str.removeprefix("sub-")
    if (twice := people["subject"].duplicated()).any():
        raise ValueError(f"{file}, row {twice.idxmax()}: listed twice.")
    return people, separator


def _labelled(
    table: pd.DataFrame, people: pd.DataFrame, name: str, file: Path
) -> pd.DataFrame:
    """Keep the recordings of those who have a label."""
    people = people[~is_missing(people[name])]
    check_ids(people, name, file)
    known = table["subject"].isin(people["subject"])
    if not known.any():
        raise ValueError(f"{file} gives no subject a {name}. Choose another label.")
    if absent := sorted(set(table["subject"][~known])):
        _warn(
            f"Left out {len(absent)} subjects whose {name} is n/a or not in {file}: "
            f"{listing(absent)}."
        )
    return table[known]


def read_bids(
    root: Path, options: Options, select: Callable[[pd.DataFrame], pd.DataFrame]
) -> tuple[pd.DataFrame, str | None]:
    """List the EEG recordings; also give the label, if it is a column of events.tsv."""
    table = _fetched(select(_recordings(root)), root)
    table["_events"] = [_sidecar(file, root, "events.tsv") for file in table["_path"]]
    people, separator = _people(file := root / "participants.tsv", options.encoding)
    people = people[people["subject"].isin(table["subject"])].copy()
    name = None if options.column in (None, "events") else column_name(options.column)
    if name == "label" and "label" not in people:
        name = "group"
    of_events = None
    if name is not None and name not in people and name not in table:
        events = (
            read_cells(f, "onset", options.encoding, empty=True)[0]
            for f in table["_events"].dropna()[:1]
        )
        if name not in (columns := list(next(events, ()))):
            own = {c for c in (*people, *table) if c[0] != "_"} - {"file", "subject"}
            columns = [c for c in columns if c not in ("onset", "duration")]
            raise ValueError(
                f'Say where the labels of {root} are: label="events", or a column of '
                f"{listing(sorted(own) + columns, 20)}."
            )
        name, of_events = None, name
    if name is not None and name in people:
        table = _labelled(table, people, name, file)
    for column in people.columns.difference(["subject", str(name)]):
        people[column] = as_numbers(people[column], separator, file)
    table = table.merge(people, "left", "subject", suffixes=("", "_of_participant"))
    if name is not None and (lacking := table[name].isna()).any():
        _warn(f"Left out {lacking.sum()} recordings that have no {name}.")
        table = table[~lacking]
    return table if name is None else table.assign(label=table.pop(name)), of_events


def apply_sidecars(recording: Recording, file: Path, root: Path) -> None:
    """Take types, units, bad channels and positions from beside a recording."""
    info = recording.info = recording.info.copy()
    if (sidecar := _sidecar(file, root, "channels.tsv")) and not is_unfetched(sidecar):
        rows = (
            read_cells(sidecar, "name", None)[0]
            .drop_duplicates("name")
            .set_index("name")
        )
        own = rows.reindex(
            info["ch_names"], columns=["type", "units", "status"]
        ).fillna("n/a")
        types = {
            n: _TYPES.get(t.upper(), "misc")
            for n, t in own["type"].items()
            if t not in ("n/a", "")
        }
        info.set_channel_types(types, on_unit_change="ignore", verbose="error")
        bads = own.index[own["status"].str.lower() == "bad"]
        info["bads"] = list(dict.fromkeys([*info["bads"], *bads]))
        units = np.array([volts_per(unit) for unit in own["units"]])
        recording.stated = np.where(np.isnan(recording.stated), units, recording.stated)
    if any(file.parent.glob("*_electrodes.tsv")):
        _place(info, file, root)


def _place(info: mne.Info, file: Path, root: Path) -> None:
    """Let MNE-BIDS bring electrodes.tsv from its coordinate system to the head's."""
    from mne_bids import get_bids_path_from_fname, read_raw_bids

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            path = get_bids_path_from_fname(file, check=False).update(root=root)
            raw = read_raw_bids(path, on_ch_mismatch="warn", verbose="error")
        except Exception:  # It is strict on parts that do not matter here.
            return
    places = {channel["ch_name"]: channel["loc"] for channel in raw.info["chs"]}
    for channel in info["chs"]:
        channel["loc"][:] = places.get(channel["ch_name"], channel["loc"])
