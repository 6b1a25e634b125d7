"""Windows that share samples, known from the metadata that the loaders write."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

#: Neighbours may share this many seconds through rounding.
_SLACK = 1e-6


@dataclass
class Spans:
    """Each window's start and end in seconds, with the recordings laid far apart."""

    starts: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Spans | None":
        """Give the spans, if they are known and any two overlap."""
        if not {"onset", "window_end"} <= set(table):
            return None
        # Studies that were loaded apart and then joined repeat their numbers.
        keys = [c for c in ("subject", "session", "file", "recording") if c in table]
        times = table[["onset", "window_end"]].to_numpy(float)
        if not np.isfinite(times).all():
            return None
        if keys:
            own = table.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
            times = times + own[:, None] * np.ceil(np.ptp(times) + 1)
        spans = cls(times[:, 0], times[:, 1] - _SLACK)
        return spans if spans.chains().max() + 1 < len(times) else None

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
