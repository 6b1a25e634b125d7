"""Windows that share samples, by their metadata, their events or their samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.sources import Source
from ._shared_samples import N_PAIRS, share_samples, sliding_starts

#: Under these names, a table of ids carries spans that are already worked out.
COLUMNS = ["_start", "_end"]
#: Neighbours may share this many seconds through rounding.
_SLACK = 1e-6
#: Fewer shared samples than this cannot be told from chance.
_LEAST_SHARED = 4


@dataclass
class Spans:
    """Each window's start and end in seconds, with the recordings laid far apart."""

    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, X: Source) -> "Spans | None":
        """Give the spans, if they are known and any two overlap."""
        table = X.ids
        if set(COLUMNS) <= set(table):
            return cls(*table[COLUMNS].to_numpy().T)._if_any()
        if {"onset", "window_end"} <= set(table):
            spans = cls._apart(table, table["onset"], table["window_end"])
            if spans is not None:
                return spans
        if X.kind == "signal" and X.info is not None:
            rate = X.info["sfreq"]
            for keys, starts in _stated_starts(X, rate):
                # A decimated window may claim part of a sample more than it covers.
                spans = cls._apart(keys, starts, starts + (X.shape[2] - 0.5) / rate)
                if spans is not None and spans._match_samples(X, rate):
                    return spans
        elif X.kind == "array" and getattr(X.origin, "ndim", 0) == 3:
            rate = 1.0  # Any unit of time will do.
        else:
            return None
        first_samples = sliding_starts(X)
        if first_samples is None:
            return None
        ends = (first_samples + X.shape[2]) / rate
        return cls(first_samples / rate, ends - _SLACK)

    @classmethod
    def _apart(
        cls, table: pd.DataFrame, starts: ArrayLike, ends: ArrayLike
    ) -> "Spans | None":
        times = np.column_stack([starts, ends]).astype(float)
        if not np.isfinite(times).all():
            return None
        # Studies that were loaded apart and then joined repeat their numbers.
        keys = [c for c in ("subject", "session", "file", "recording") if c in table]
        if "trial" in table and "file" not in keys and "recording" not in keys:
            keys.append("trial")
        if keys:
            groups = table.groupby(keys, dropna=False, observed=True)
            recordings = groups.ngroup().to_numpy()
            times = times + recordings[:, None] * np.ceil(np.ptp(times) + 1)
        return cls(times[:, 0], times[:, 1] - _SLACK)._if_any()

    def of_rows(self, rows: np.ndarray) -> "Spans | None":
        """Give the spans of some windows, if any two of them overlap."""
        return Spans(self.starts[rows], self.ends[rows])._if_any()

    def _if_any(self) -> "Spans | None":
        return self if self.chains().max() + 1 < len(self.starts) else None

    def _match_samples(self, X: Source, rate: float) -> bool:
        """Look at some overlapping windows, since an array's events may be made up."""
        order = np.argsort(self.starts, kind="stable")
        lags = np.diff(self.starts[order]) * rate
        pairs = np.flatnonzero(X.shape[2] - lags >= _LEAST_SHARED)
        closest = pairs[np.argsort(lags[pairs], kind="stable")[:N_PAIRS]]
        matches = [share_samples(X.read(order[k : k + 2]), lags[k]) for k in closest]
        return 2 * sum(matches) > len(matches)

    def chains(self) -> np.ndarray:
        """Give each run of overlapping windows a number, in order of time."""
        order = np.argsort(self.starts, kind="stable")
        reach = np.maximum.accumulate(self.ends[order])
        fresh = np.r_[False, self.starts[order][1:] >= reach[:-1]]
        return np.cumsum(fresh)[np.argsort(order)]

    def touch(self, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Mask the ``rows`` that share samples with any of ``others``."""
        others = others[np.argsort(self.starts[others])]
        reach = np.r_[-np.inf, np.maximum.accumulate(self.ends[others])]
        begun = np.searchsorted(self.starts[others], self.ends[rows])
        return reach[begun] > self.starts[rows]

    def joined(self, trials: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Join trials that overlap into runs of about ``most[trial]`` of them."""
        frame = pd.DataFrame({"start": self.starts, "end": self.ends})
        whole = frame.groupby(trials).agg({"start": "min", "end": "max"})
        chains = Spans(whole["start"].to_numpy(), whole["end"].to_numpy()).chains()
        place = whole["start"].groupby(chains).rank("first").to_numpy() - 1
        size = np.bincount(chains)[chains]
        piece = place * np.ceil(size / most - 1e-9) // size
        # Numbered by their first trial, so that lone trials keep their order.
        return pd.factorize(pd.MultiIndex.from_arrays([chains, piece]))[0][trials]


def _stated_starts(X: Source, rate: float) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    """Yield what X says of its windows' recordings, and of their starts in seconds."""
    table = X.ids
    if "onset" in table:
        yield table, pd.to_numeric(table["onset"], errors="coerce").to_numpy()
    if "i_start_in_trial" in table:
        yield table, table["i_start_in_trial"].to_numpy() / rate
    parts = X.origin if isinstance(X.origin, list | tuple) else [X.origin]
    if not all(hasattr(part, "events") for part in parts):
        return
    sizes = np.array([len(part.events) for part in parts])
    keys = table.filter(["subject"])
    if sizes.max() > 1:  # Else it is scikit-learn's list of single epochs.
        keys = keys.assign(recording=np.repeat(np.arange(len(parts)), sizes))
    samples = np.concatenate([part.events[:, 0] for part in parts])
    # Resampled or decimated Epochs keep their events at the rate of the Raw.
    raw_rates = [np.ravel(getattr(part, "_raw_sfreq", rate))[0] for part in parts]
    yield keys, samples / np.repeat(raw_rates, sizes)
    yield keys, samples / rate
