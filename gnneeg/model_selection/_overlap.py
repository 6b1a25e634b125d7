"""Windows that share samples, by their metadata or their events."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.sources import Source

#: Under these names, a table of ids carries spans that are already worked out.
COLUMNS = ["_start", "_end"]
#: Neighbours may share this many seconds through rounding.
_SLACK = 1e-6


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
            return cls._apart(table, table["onset"], table["window_end"])
        if X.kind != "signal" or X.info is None:
            return None
        rate, guesses = X.info["sfreq"], []
        if "onset" in table:
            guesses.append((table, pd.to_numeric(table["onset"], errors="coerce")))
        if "i_start_in_trial" in table:
            guesses.append((table, table["i_start_in_trial"] / rate))
        if hasattr(X.origin, "events"):
            guesses.append((table.filter(["subject"]), X.origin.events[:, 0] / rate))
        for keys, starts in guesses:
            spans = cls._apart(keys, starts, starts + X.shape[2] / rate)
            if spans is not None and spans._is_true(X, rate):
                return spans
        return None

    @classmethod
    def _apart(cls, table: pd.DataFrame, starts: Any, ends: Any) -> "Spans | None":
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

    def _if_any(self) -> "Spans | None":
        return self if self.chains().max() + 1 < len(self.starts) else None

    def _is_true(self, X: Source, rate: float) -> bool:
        """Look at the closest windows, since the events of an array may be made up."""
        order = np.argsort(self.starts, kind="stable")
        gaps = np.round(np.diff(self.starts[order]) * rate).astype(int)
        k, length = gaps.argmin(), X.shape[2]
        if length - gaps[k] < 4:
            return False
        first, second = np.diff(X.read(order[k : k + 2]))
        a, b = np.nan_to_num([first[:, gaps[k] :], second[:, : length - 1 - gaps[k]]])
        return bool(((a - b) ** 2).sum() < 0.01 * (a**2).sum())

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
