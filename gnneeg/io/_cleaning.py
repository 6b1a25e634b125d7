"""Projectors, interpolation, reference, baseline and rejection, all through MNE."""

from dataclasses import replace

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.channels import head_centre
from .._core.checks import listing
from .._core.layout import Layout
from ._electrodes import Cap
from ._options import Options
from ._plan import Grid

#: With fewer good electrodes, a spline is a guess.
MIN_GOOD = 3


class Cleaner:
    """Turns one file's channels into windows of the study's channels.

    Attributes
    ----------
    columns : ndarray of int
        The file's channels to read. ``windows`` takes them in this order.
    trusted : ndarray of bool, shape (n_columns,)
        Those whose gaps spoil a window.
    repaired, suspect : list of str
        Channels that are interpolated, and those used although marked as bad.
    """

    def __init__(
        self,
        cap: Cap,
        projs: list[mne.Projection],
        wanted: Layout,
        options: Options,
        grid: Grid,
    ) -> None:
        self.options, self.grid = options, grid
        self.projs = [proj for proj in projs if not proj["active"]]
        repair, names = options.bads == "interpolate", wanted.names()
        found = [cap.column(name) for name in names]
        absent = [k for k, column in enumerate(found) if column is None]
        reference = [cap.column(name) for name in options.reference_names]
        if lacking := [
            n
            for n, k in zip(options.reference_names, reference, strict=True)
            if k is None
        ]:
            raise ValueError(
                f"lacks channel {listing(lacking)}. Choose another reference."
            )
        if absent and not repair:
            raise ValueError(
                f"lacks channel {listing(names[k] for k in absent)}. Set bads to "
                '"interpolate", or use the channels that all recordings share.'
            )
        needed = np.isin(
            np.arange(len(cap.bad)), [k for k in found + reference if k is not None]
        )
        broken = needed & cap.bad & cap.eeg & repair
        self.suspect = cap.names(needed & cap.bad & ~broken)
        self.repaired = cap.names(broken) + [names[k] for k in absent]
        assert cap.layout.positions is not None
        placed = np.isfinite(cap.layout.positions).all(axis=1)
        helpers = (
            cap.eeg & ~cap.bad & (bool(self.projs) | (placed & bool(self.repaired)))
        )
        self.columns = np.flatnonzero(needed | helpers)
        self.trusted = ~broken[self.columns]
        own = replace(cap.layout, ch_names=cap.own_names).subset(self.columns)
        self.info = _joined(own, wanted.subset(absent), grid.rate)
        self.info["bads"] = [cap.own_names[k] for k in np.flatnonzero(broken)] + [
            names[k] for k in absent
        ]
        self.picks = [
            n if k is None else cap.own_names[k]
            for n, k in zip(names, found, strict=True)
        ]
        self.reference = [cap.own_names[k] for k in reference if k is not None]
        if self.repaired:
            self._prepare_repair(
                cap.layout.positions[cap.eeg & placed], int((helpers & placed).sum())
            )

    def _prepare_repair(self, positions: np.ndarray, n_good: int) -> None:
        unplaced = [
            c["ch_name"] for c in self.info["chs"] if np.isnan(c["loc"][:3]).any()
        ]
        if lost := [name for name in self.info["bads"] if name in unplaced]:
            raise ValueError(
                f"has no position for channel {listing(lost)}, so it cannot be "
                'interpolated. Use standard names, or set channels to "common".'
            )
        if n_good < max(MIN_GOOD, len(self.repaired)):
            raise ValueError(
                f"has {n_good} good electrodes, too few to interpolate "
                f'{listing(self.repaired)}. Leave it out, or set channels to "common".'
            )
        self.unplaced, self.origin = unplaced, head_centre(positions)

    def windows(
        self, data: np.ndarray, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cut volts of shape (n_columns, n_times); also tell which windows are kept."""
        options, grid = self.options, self.grid
        asked = options.reference, options.baseline, options.reject
        if all(value is None for value in asked) and not (self.projs or self.repaired):
            # With nothing to change, building Epochs would take most of the time.
            rows = [self.info["ch_names"].index(name) for name in self.picks]
            cuts = sliding_window_view(data, grid.length, axis=1).swapaxes(0, 1)
            return cuts[starts[:, None], rows], np.ones(len(starts), dtype=bool)
        if spare := len(self.info["ch_names"]) - len(data):
            data = np.pad(data, [(0, spare), (0, 0)])
        unique, back = np.unique(starts, return_inverse=True)
        with mne.use_log_level("error"):
            raw = mne.io.RawArray(data, self.info, copy=None)
            if self.projs:
                raw.add_proj(self.projs)
            events = np.column_stack([unique, 0 * unique, 1 + 0 * unique])
            tmax = (grid.length - 1) / grid.rate
            epochs = mne.Epochs(raw, events, None, 0, tmax, None, preload=True)
            if self.repaired:
                epochs.interpolate_bads(origin=self.origin, exclude=self.unplaced)
            if self.reference:
                epochs.set_eeg_reference(self.reference, ch_type="eeg")
            if epochs.ch_names != self.picks:
                epochs.pick(self.picks)
            if options.reference is not None and not self.reference:
                epochs.set_eeg_reference("average", ch_type="eeg")
            if options.baseline is not None:
                epochs.shift_time(grid.tmin, relative=False)
                epochs.apply_baseline(tuple(options.baseline))
            if options.limits:
                epochs.drop_bad(options.limits)
            kept = np.isin(back, epochs.selection)
            values = epochs.get_data(copy=False) if kept.any() else np.empty(0)
        if len(unique) < len(starts):
            values = values[np.searchsorted(epochs.selection, back[kept])]
        return values, kept


def _joined(first: Layout, second: Layout, rate: float) -> mne.Info:
    assert first.positions is not None
    assert second.positions is not None
    names = [*(first.ch_names or ()), *(second.ch_names or ())]
    types = [*(first.ch_types or ()), *(second.ch_types or ())]
    info = mne.create_info(names, rate, types)
    # Without a montage's points, the copies that MNE makes of it are far cheaper.
    for channel, place in zip(
        info["chs"], [*first.positions, *second.positions], strict=True
    ):
        channel["loc"][:3] = place
    return info
