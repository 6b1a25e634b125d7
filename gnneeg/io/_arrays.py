"""Arrays of samples: NumPy files, and MATLAB matrices and structs."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._core.checks import listing
from .._core.gate import MAX_CHANNELS
from ._clock import Clock
from ._options import Options
from ._recording import Recording, Refused, from_trials, marks

_RATE = r"s_?rate|fs|s_?freq|fsample|sampl(e|ing)_?(rate|freq|frequency)"
_NAMES = r"labels?|clab|ch_?names|chan(nel)?s|chan(nel)?_?(names|labels)|electrodes"
_CLASSES = r"trialinfo|y|labels?|class(es)?|targets?"
_SIGNAL = r"data|eeg|x|signals?|trial|cnt"


def bare_info(
    names: Sequence[str] | None, sfreq: float | None, options: Options
) -> tuple[mne.Info, set[str]]:
    """Describe samples by what their file states, or else by the options used."""
    lacking = {"sfreq": sfreq is None, "ch_names": names is None}
    used = {name for name, lacks in lacking.items() if lacks}
    if absent := [
        name for name in lacking if name in used and getattr(options, name) is None
    ]:
        words = {"sfreq": "sampling rate", "ch_names": "channel names"}
        raise Refused(
            f"it states no {' or '.join(map(words.__getitem__, absent))}. Set "
            f"{' and '.join(absent)}."
        )
    chosen: Any = options.ch_names if names is None else names
    if len(chosen) > MAX_CHANNELS:
        raise Refused(
            f"it has {len(chosen)} channels, and the limit is {MAX_CHANNELS}."
        )
    return mne.create_info([*map(str, chosen)], sfreq or options.sfreq, "eeg"), used


def from_array(
    array: np.ndarray,
    options: Options,
    names: Sequence[str] | None = None,
    sfreq: float | None = None,
    mne_order: bool = False,
) -> Recording:
    """Wrap a signal, or trials of it, whose axes may be in any order."""
    info, used = bare_info(names, sfreq, options)
    count = len(info["ch_names"])
    array = array[np.newaxis] if array.ndim == 1 and count == 1 else array
    usual = array.ndim == 3 and array.shape[1] == count
    known = usual or array.shape.count(count) == 1
    if array.ndim not in (2, 3) or array.dtype.kind not in "iuf" or not known:
        raise Refused(
            f"it holds {array.dtype} of shape {array.shape}, not samples of {count} "
            "channels. Check ch_names."
        )
    if array.ndim == 2:
        recording = _from_signal(array if len(array) == count else array.T, info)
    else:
        trials = np.moveaxis(array, 1 if usual else array.shape.index(count), 1)
        if len(trials) > trials.shape[2] and not (usual and mne_order):
            trials = trials.T
        lengths = [trials.shape[2]] * len(trials)
        recording = from_trials(info, trials.__getitem__, lengths, None)
        if trials.shape != array.shape:
            recording.notes.append(
                "The longer axis of a 3-D array was taken for time. If that is wrong, "
                "save it as .npy of shape (trials, channels, samples)"
            )
    recording.used, recording.bare = used, True
    recording.typed = "ch_names" in used
    return recording


def _from_signal(data: np.ndarray, info: mne.Info) -> Recording:
    def read(columns: np.ndarray, start: int, stop: int) -> np.ndarray:
        return np.ascontiguousarray(data[columns, start:stop], dtype=float)

    clock, ones = Clock.steady([data.shape[1]], info["sfreq"]), np.ones(len(data))
    return Recording(info, read, clock, marks(), np.nan * ones, ones)


def read_matlab(file: Path) -> dict[str, Any]:
    """Give the variables of a MATLAB file of any version, with structs as dicts."""
    from pymatreader import read_mat

    return {k: v for k, v in read_mat(file).items() if not k.startswith("__")}


def _fields(struct: dict[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        yield path + name, value
        if isinstance(value, dict):
            yield from _fields(value, f"{path}{name}.")


def _is_signal(value: Any) -> bool:
    if isinstance(value, list):  # A cell of trials.
        return bool(value) and all(_is_signal(v) and np.ndim(v) == 2 for v in value)
    numeric = isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
    return numeric and value.ndim in (2, 3) and min(value.shape) > 1


def _named(fields: dict[str, Any], pattern: str, near: str = "") -> list[str]:
    """Give the fields of such a name, those beside ``near`` first."""
    found = [k for k in fields if re.fullmatch(pattern, k.rpartition(".")[2], re.I)]
    home = near.rpartition(".")[0]
    return sorted(found, key=lambda k: (k.rpartition(".")[0] != home, k.count(".")))


def _signal_field(fields: dict[str, Any], options: Options) -> str:
    signals = {k: v for k, v in fields.items() if _is_signal(v)}
    if (wanted := options.variable) is not None:
        own = {k: v for k, v in signals.items() if f"{k}.".startswith(f"{wanted}.")}
        if not own and "variable" not in options.inherited:
            raise Refused(
                f"it has no matrix {wanted!r}, only {listing(signals) or 'none'}. "
                "Check variable."
            )
        signals = own or signals
    top = [k for k in signals if "." not in k]
    for found in (list(signals), _named(signals, _SIGNAL), top):
        if len(found) == 1:
            return found[0]
    if not signals:
        raise Refused(
            "it holds no matrix of samples, also in no struct. Export it again."
        )
    raise Refused(
        f"it holds the matrices {listing(signals)}. Set variable to the signal."
    )


def is_eeglab(content: dict[str, Any]) -> bool:
    """Tell whether MATLAB variables are a whole EEGLAB data set."""
    fields = content.get("EEG", content)
    needed = {"data", "srate", "chanlocs", "nbchan", "pnts", "trials", "event"}
    return isinstance(fields, dict) and needed <= set(fields)


def from_matlab(content: dict[str, Any], options: Options) -> Recording:
    """Find the signal among MATLAB variables, with any rate, names and classes."""
    fields = dict(_fields(content))
    key = _signal_field(fields, options)
    data, cell = fields[key], isinstance(fields[key], list)

    def beside(pattern: str) -> Iterator[np.ndarray]:
        values = (fields[k] for k in _named(fields, pattern, key))
        return (np.array(v, dtype=object) for v in values if not isinstance(v, dict))

    rates = [v.item() for v in beside(_RATE) if v.size == 1]
    sfreq = next((float(v) for v in rates if isinstance(v, int | float)), None)
    shape = data[0].shape if cell else data.shape
    lists = ([*v] for v in beside(_NAMES) if v.ndim == 1 and len(v) in shape)
    texts = (v for v in lists if all(isinstance(name, str) for name in v))
    names = next(([n.strip() for n in v] for v in texts if len(set(v)) == len(v)), None)
    # FieldTrip gives the times of each trial, and may leave the rate to follow.
    time = (
        fields.get(key.removesuffix("trial") + "time")
        if key.endswith("trial")
        else None
    )
    time = time[0] if isinstance(time, list) else time
    if sfreq is None and time is not None:
        sfreq = round((len(time) - 1) / (time[-1] - time[0]), 6)
    if cell:
        info, used = bare_info(names, sfreq, options)
        count = len(info["ch_names"])
        trials = [trial if len(trial) == count else trial.T for trial in data]
        if any(len(trial) != count for trial in trials):
            raise Refused(f"not all its trials have {count} channels. Check ch_names.")
        lengths = [trial.shape[1] for trial in trials]
        recording = from_trials(info, trials.__getitem__, lengths, None)
        recording.used, recording.bare, recording.typed = used, True, names is None
    else:
        recording = from_array(data, options, names, sfreq, time is not None)
    recording.used.add("variable")
    if recording.trials is not None:
        recording.tmin = 0.0 if time is None else float(time[0])
        _name_trials(recording, beside(_CLASSES), names)
    return recording


def _name_trials(recording: Recording, found: Iterator[np.ndarray], names: Any) -> None:
    for values in found:
        if values.ndim and len(values) == len(recording.marks):
            first = values.reshape(len(values), -1)[:, 0].tolist()
            if first != names:
                recording.marks["name"] = [
                    f"{v:.10g}" if isinstance(v, float) else str(v) for v in first
                ]
                return
