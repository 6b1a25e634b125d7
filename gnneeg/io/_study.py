"""A study's recordings: looked at first, then read whole or block by block."""

import shutil
import tempfile
import warnings
import weakref
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import mne
import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from .._core.checks import PathLike, listing
from ..exceptions import GnneegWarning, _warn
from ._cleaning import Cleaner
from ._cutting import SPOILED, Cutter
from ._electrodes import shared_channels
from ._grid import settle_grid
from ._listing import list_recordings
from ._notes import amplitude_notes, channel_notes, event_notes
from ._options import Options
from ._plan import Planner
from ._survey import UNNAMED, Survey, check_options_used, no_events, survey
from ._windows import to_epochs

#: The most values in all windows together: 16 GB.
MAX_VALUES = 2**31
#: A block and its copies stay small beside the study, within these numbers of values.
BLOCK_VALUES = (2**18, 2**21)
#: Parsed text waits in temporary files up to this many values, 2 GB.
SPARE_VALUES = 2**28


class Study:
    """Opens every file and places its windows, so that nothing large is read in vain.

    Attributes
    ----------
    options : Options
        As given, or as a BIDS folder has completed them.
    grid : Grid
        The windows' rate, length and first time.
    info : mne.Info
        The windows' channels.
    n_windows : int
        The windows planned. Reading may drop some.
    """

    def __init__(self, source: PathLike, options: Options) -> None:
        self.source = source
        table, self.options = list_recordings(Path(source).expanduser(), options)
        surveys = self._survey(table)
        notes = check_options_used(surveys, self.options)
        layout = shared_channels({s.file: s.cap for s in surveys}, self.options)
        self.grid = settle_grid(surveys, self.options)
        self.info = cast(mne.Info, replace(layout, sfreq=self.grid.rate).to_info())
        self._lost: dict[str, Counter[str]] = defaultdict(Counter)
        self._parts: list[tuple[int, Survey, Cutter]] = []
        idle, n_trials = [], 0
        for number, found in enumerate(surveys):
            plan = self._plan(found)
            if plan.empty:
                idle.append(found)
                continue
            plan["trial"] += n_trials
            n_trials = plan["trial"].max() + 1
            self._parts.append((number, found, self._cutter(found, plan, layout)))
        notes += self._idle_notes(idle) + event_notes(surveys, self.options)
        cleaners = [(found, cutter.cleaner) for _, found, cutter in self._parts]
        notes += channel_notes(cleaners, self.info["ch_names"], self.options)
        for note in notes + amplitude_notes(surveys):
            _warn(note)
        self.n_windows = sum(len(cutter.plan) for *_, cutter in self._parts)

    def _survey(self, table: pd.DataFrame) -> list[Survey]:
        """Open the files, holding one at a time."""
        folder = Path(tempfile.mkdtemp(prefix="gnneeg-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        surveys: list[Survey] = []
        room = SPARE_VALUES
        for row in self._bar("Opening", table.to_dict("records")):
            if surveys:
                last = surveys[-1].recording
                room -= last.slow * last.clock.n_times * len(last.info["ch_names"])
                surveys[-1].release(
                    folder / f"{len(surveys)}.npy" if room > 0 else None
                )
            surveys.append(survey(row, self.options))
        return surveys

    def _bar(self, title: str, items: Any = None, **kwargs: Any) -> Any:
        quiet = not self.options.progress
        return tqdm(
            items, title, leave=False, disable=quiet, delay=2, mininterval=1, **kwargs
        )

    def _plan(self, found: Survey) -> pd.DataFrame:
        options, recording = self.options, found.recording
        planner = Planner(recording.clock, recording.sfreq, self.grid)
        # A model of lasting states, such as sleep stages, is for files without marks.
        unmarked = "label" in options.inherited and not options.locked
        if recording.trials is not None:
            shift = (
                self.grid.tmin - recording.tmin if options.tmin is not None else None
            )
            events = found.events.assign(onset=_trial_starts(found))
            planner.add_events(events, shift, options.background)
        elif options.by_events and not (unmarked and found.events.empty):
            shift = self.grid.tmin if options.locked else None
            planner.add_events(found.events, shift, options.background)
        else:
            planner.add_whole()
            if options.by_events and options.background is None:
                recording.notes.append("With no events to cut at, the whole is used")
        plan = planner.windows()
        planner.lost[UNNAMED] = found.n_unnamed
        for reason, count in (+planner.lost).items():
            self._lost[reason][found.file] = count
        return plan

    def _cutter(self, found: Survey, plan: pd.DataFrame, layout: Any) -> Cutter:
        recording, settings = found.recording, (self.options, self.grid)
        try:
            cleaner = Cleaner(found.cap, recording.info["projs"], layout, *settings)
            known = recording.clock, found.cap, cleaner, found.bad_spans
            return Cutter(plan, *known, recording.sfreq, self.grid, self.options)
        except ValueError as error:
            raise ValueError(f"{found.file} {error}") from None

    def _idle_notes(self, idle: list[Survey]) -> list[str]:
        """Refuse or name the files that give no window."""
        bare = [f for f in idle if self.options.by_events and f.events.empty]
        bare = bare if self.options.background is None else []
        short = [f for f in idle if not any(f is other for other in bare)]
        if short and (not self._parts or not self.options.by_events):
            reasons = [r for r, files in self._lost.items() if short[0].file in files]
            cause = f"it has only {listing(reasons)}" if reasons else "it is too short"
            raise ValueError(
                f"{short[0].file} gives no window of {self.grid.window:g} s: {cause}. "
                "Shorten window, or leave the file out."
            )
        remedy = (
            "Choose among them with events, name a file of events in the table's "
            "column events, or label the rest with background."
        )
        if not self._parts:
            raise ValueError(f"{no_events(bare[0])}. {remedy}")
        if not idle:
            return []
        files = listing(found.file for found in idle)
        cause = f" {no_events(bare[0])}. {remedy}" if bare else ""
        return [f"Left out {len(idle)} files that give no window: {files}.{cause}"]

    @property
    def n_values(self) -> int:
        """The values in all planned windows."""
        return self.n_windows * len(self.info["ch_names"]) * self.grid.length

    @property
    def fits(self) -> bool:
        """Whether the windows may be held all at once."""
        return self.n_values <= MAX_VALUES

    def _blocks(self) -> Iterator[tuple[np.ndarray, pd.DataFrame]]:
        """Yield windows with their rows of metadata, and then say what was dropped."""
        most, empty = int(np.clip(self.n_values // 50, *BLOCK_VALUES)), []
        with self._bar("Reading", total=self.n_windows, unit="window") as bar:
            for number, found, cutter in self._parts:
                table, count = self._metadata(number, found, cutter.plan), 0
                for rows, values in cutter.blocks(found.reader(self.options), most):
                    count += len(rows)
                    bar.update(len(rows))
                    yield values, table.iloc[rows]
                found.release()
                bar.update(len(table) - count)
                empty += [found.file] * (not count)
                for reason, lost in (+cutter.lost).items():
                    self._lost[reason][found.file] = lost
        notes = [self._loss_note(reason, files) for reason, files in self._lost.items()]
        if len(empty) == len(self._parts):
            raise ValueError(
                f"{listing(empty)} gives no window. {' '.join(notes)} Shorten window, "
                "raise reject, or leave out the channels or files at fault."
            )
        for note in notes + [f"No window is left of {listing(empty)}."] * bool(empty):
            _warn(note)

    def _loss_note(self, reason: str, files: Counter[str]) -> str:
        counts = listing(f"{count} in {file}" for file, count in files.items())
        gappy = sorted({name for *_, cutter in self._parts for name in cutter.gappy})
        note = f"Dropped {files.total()} {reason}: {counts}."
        if gappy and reason == SPOILED:
            return f"{note} Values are missing in {listing(gappy)}."
        return note

    def _metadata(self, number: int, found: Survey, plan: pd.DataFrame) -> pd.DataFrame:
        options, trials = self.options, found.recording.trials
        row = {"subject": found.file, "trial": plan["trial"]} | found.row
        label = plan["label"]
        if options.column not in ("events", None):
            label = row.pop("label")
        if options.by_events or trials is not None:
            row.setdefault("event", plan["event"])
            row["trial"] = plan["trial"]
        timing = {
            "onset": plan["onset"],
            "window_end": plan["onset"] + self.grid.length / self.grid.rate,
        }
        recording = found.recording
        started = recording.started and recording.started.date().isoformat()
        row = row | {
            "recording": number,
            "recording_length": recording.clock.n_times / recording.sfreq,
            "recording_rate": recording.sfreq,
            "recording_date": started,
        }
        table = pd.DataFrame(row | timing | {"_label": label})
        if trials is not None:
            own = trials.iloc[plan["segment"]].reset_index(drop=True)
            named = "subject" in own and "subject" not in found.row
            table = table.drop(columns=["subject"] * named)
            table = table.join(own[[name for name in own if name not in table]])
        return table

    def trial_labels(self) -> tuple[pd.Series, pd.Series]:
        """Give the label and the subject of each planned trial."""
        table = pd.concat(
            self._metadata(
                number, found, cutter.plan.drop_duplicates("trial").reset_index()
            )
            for number, found, cutter in self._parts
        )
        return table["_label"], table["subject"]

    def _as_epochs(
        self, values: np.ndarray, table: pd.DataFrame
    ) -> tuple[mne.EpochsArray, Any]:
        labels = table["_label"].tolist()
        y = np.array(labels if self.options.column else ["unlabelled"] * len(labels))
        metadata = table.drop(columns="_label")
        epochs, _ = to_epochs(values, self.info, metadata, y, tmin=self.grid.tmin)
        return epochs, y if self.options.column else None

    def unfiltered(self, most: int) -> tuple[mne.EpochsArray, np.ndarray | None]:
        """Give about ``most`` windows as they were recorded, and warn of nothing."""
        rates = {found.recording.sfreq for _, found, _ in self._parts}
        changes: dict[str, Any] = dict.fromkeys(
            ("band_pass", "notch", "reference", "baseline", "reject")
        )
        changes["resample"] = min(rates) if len(rates) > 1 else None
        # With no baseline, only a first time keeps windows locked to their events.
        changes["tmin"] = self.grid.tmin if self.options.locked else self.options.tmin
        with warnings.catch_warnings(action="ignore", category=GnneegWarning):
            twin = Study(self.source, replace(self.options, **changes))
            most = min(most, twin.n_windows * 2**26 // twin.n_values)
            share = min(1, most / twin.n_windows)
            for *_, cutter in twin._parts:
                count = max(min(2, len(cutter.plan)), round(share * len(cutter.plan)))
                some = cutter.plan.sample(count, random_state=0).sort_index()
                cutter.plan = some.reset_index(drop=True)
            twin.n_windows = sum(len(cutter.plan) for *_, cutter in twin._parts)
            return twin._read()

    def batches(self) -> Iterator[tuple[mne.EpochsArray, np.ndarray | None]]:
        """Yield the windows and labels a few megabytes at a time."""
        return (self._as_epochs(*block) for block in self._blocks())

    def load(self) -> tuple[mne.EpochsArray, np.ndarray | None]:
        """Give all windows and labels."""
        if not self.fits:
            raise ValueError(
                f"The windows would take {self.n_values / 2**27:.0f} GB; the limit is "
                f"{MAX_VALUES >> 27}. Lower overlap or resample, or use the command "
                "gnneeg, which keeps only features of such a study."
            )
        return self._read()

    def _read(self) -> tuple[mne.EpochsArray, np.ndarray | None]:
        shape = len(self.info["ch_names"]), self.grid.length
        data, tables, count = np.empty((self.n_windows, *shape)), [], 0
        for values, table in self._blocks():
            data[count : (count := count + len(values))] = values
            tables.append(table)
        data.resize((count, *shape), refcheck=False)
        return self._as_epochs(data, pd.concat(tables, ignore_index=True))


def _trial_starts(found: Survey) -> np.ndarray:
    """Give the start of the epoch that each event lies in."""
    clock = found.recording.clock
    return clock.onsets[clock.locate(found.events["onset"].to_numpy())[0]]
