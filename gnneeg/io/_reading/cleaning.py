"""Projectors, interpolation, reference, baseline and rejection, all through MNE."""

from dataclasses import replace

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._core.channels import head_centre
from ..._core.checks import listing
from ..._core.layout import Layout
from .._channels import Cap
from .._options import Options
from .._windows import Grid
from .._windows.sliding import mne_events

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
    interpolated : list of str
        Channels that are bad or absent, and are rebuilt from the others.
    suspect : list of str
        Channels that are used although they are marked as bad.
    projs : list of mne.Projection
        The file's projectors that have yet to be applied.
    info : mne.Info
        The channels that are read, as the file names them, and then the absent ones.
    picks, reference : list of str
        The names in ``info`` of the study's channels, and of the new reference.
    """

    def __init__(
        self,
        cap: Cap,
        projs: list[mne.Projection],
        wanted: Layout,
        grid: Grid,
        options: Options,
    ) -> None:
        self.grid, self.options = grid, options
        self.projs = [proj for proj in projs if not proj["active"]]
        interpolate = options.bads == "interpolate"
        self.reference = _reference_in_file(cap, options.reference_names)
        self.picks, absent = [], []
        for name in wanted.names():
            column = cap.column(name)
            if column is None:
                absent.append(name)
            self.picks.append(name if column is None else cap.names_in_file[column])
        if absent and not interpolate:
            raise ValueError(
                f'lacks channel {listing(absent)}. Set bads to "interpolate", or use '
                "the channels that all recordings share."
            )

        needed = np.isin(cap.names_in_file, self.picks + self.reference)
        to_repair = needed & cap.is_bad & cap.is_eeg & interpolate
        self.suspect = cap.names(needed & cap.is_bad & ~to_repair)
        self.interpolated = cap.names(to_repair) + absent

        # Projectors and splines draw on electrodes that the study may not keep.
        good = cap.is_eeg & ~cap.is_bad
        placed = np.isfinite(cap.positions).all(axis=1)
        if self.projs:
            needed |= good
        if self.interpolated:
            needed |= good & placed
        self.columns = np.flatnonzero(needed)
        self.trusted = ~to_repair[self.columns]

        in_file = replace(cap.layout, ch_names=cap.names_in_file).subset(self.columns)
        to_add = wanted.subset([wanted.names().index(name) for name in absent])
        self.info = _joined_info(in_file, to_add, grid.rate)
        bads = [cap.names_in_file[column] for column in np.flatnonzero(to_repair)]
        self.info["bads"] = bads + absent
        if self.interpolated:
            self._check_interpolation(n_good=int((good & placed).sum()))
            self._origin = head_centre(cap.positions[cap.is_eeg & placed])

    def windows(
        self, data: np.ndarray, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Cut volts of shape (n_columns, n_times) at these samples.

        Returns
        -------
        windows : ndarray, shape (n_kept, n_channels, n_window_times)
            The cleaned windows.
        kept : ndarray of bool, shape (n_starts,)
            Those within the limit of ``reject``.
        """
        if not self._changes_windows():
            # With nothing to change, building Epochs would take most of the time.
            rows = [self.info["ch_names"].index(name) for name in self.picks]
            views = sliding_window_view(data, self.grid.length, axis=1).swapaxes(0, 1)
            return views[starts[:, None], rows], np.ones(len(starts), dtype=bool)

        # MNE refuses two epochs at one sample, which rounding can give.
        unique_starts, epoch_of_start = np.unique(starts, return_inverse=True)
        with mne.use_log_level("error"):
            epochs = self._make_epochs(data, unique_starts)
            self._clean(epochs)
            kept = np.isin(epoch_of_start, epochs.selection)
            windows = epochs.get_data(copy=False) if kept.any() else np.empty(0)
        if len(unique_starts) < len(starts):
            windows = windows[np.searchsorted(epochs.selection, epoch_of_start[kept])]
        return windows, kept

    def _changes_windows(self) -> bool:
        steps = self.options.reference, self.options.baseline, self.options.reject
        asked = any(step is not None for step in steps)
        return asked or bool(self.projs or self.interpolated)

    def _make_epochs(self, data: np.ndarray, starts: np.ndarray) -> mne.Epochs:
        n_absent = len(self.info["ch_names"]) - len(data)
        if n_absent:
            data = np.pad(data, [(0, n_absent), (0, 0)])
        raw = mne.io.RawArray(data, self.info, copy=None)
        if self.projs:
            raw.add_proj(self.projs)
        tmax = (self.grid.length - 1) / self.grid.rate
        events = mne_events(starts)
        return mne.Epochs(raw, events, tmin=0, tmax=tmax, baseline=None, preload=True)

    def _clean(self, epochs: mne.Epochs) -> None:
        options = self.options
        if self.interpolated:
            epochs.interpolate_bads(origin=self._origin, exclude=self._unplaced())
        if self.reference:
            epochs.set_eeg_reference(self.reference, ch_type="eeg")
        if epochs.ch_names != self.picks:
            epochs.pick(self.picks)
        if options.reference is not None and not self.reference:
            epochs.set_eeg_reference("average", ch_type="eeg")
        if options.baseline is not None:
            epochs.shift_time(self.grid.tmin, relative=False)
            epochs.apply_baseline(tuple(options.baseline))
        if options.limits:
            epochs.drop_bad(options.limits)

    def _unplaced(self) -> list[str]:
        channels = self.info["chs"]
        return [ch["ch_name"] for ch in channels if np.isnan(ch["loc"][:3]).any()]

    def _check_interpolation(self, n_good: int) -> None:
        unplaced = [name for name in self.info["bads"] if name in self._unplaced()]
        if unplaced:
            raise ValueError(
                f"has no position for channel {listing(unplaced)}, so it cannot be "
                'interpolated. Use standard names, or set channels to "common".'
            )
        if n_good < max(MIN_GOOD, len(self.interpolated)):
            raise ValueError(
                f"has {n_good} good electrodes, too few to interpolate "
                f"{listing(self.interpolated)}. Leave it out, or set channels to "
                '"common".'
            )


def _reference_in_file(cap: Cap, names: list[str]) -> list[str]:
    columns = [cap.column(name) for name in names]
    lacking = [name for name in names if cap.column(name) is None]
    if lacking:
        raise ValueError(f"lacks channel {listing(lacking)}. Choose another reference.")
    return [cap.names_in_file[column] for column in columns if column is not None]


def _joined_info(first: Layout, second: Layout, rate: float) -> mne.Info:
    assert first.positions is not None
    assert second.positions is not None
    names = [*(first.ch_names or ()), *(second.ch_names or ())]
    types = [*(first.ch_types or ()), *(second.ch_types or ())]
    positions = [*first.positions, *second.positions]
    info = mne.create_info(names, rate, types)
    # Without a montage's points, the copies that MNE makes of it are far cheaper.
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:3] = position
    return info
