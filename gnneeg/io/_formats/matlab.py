"""MATLAB files: a matrix, a 3-D array or a cell of trials, also inside a struct."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.checks import listing
from .._options import Options
from .arrays import from_array, from_matrices
from .eeglab import open_eeglab
from .recording import FormatError, Recording, code_name, named_trials

#: MATLAB's variables, or the fields of a struct.
Struct = dict[str, Any]

# What labs call each part of a recording.
_SIGNAL = r"data|eeg|x|signals?|trial|cnt"
_RATE = r"s_?rate|fs|s_?freq|fsample|sampl(e|ing)_?(rate|freq|frequency)"
_CHANNELS = r"labels?|clab|ch_?names|chan(nel)?s|chan(nel)?_?(names|labels)|electrodes"
_CLASSES = r"trialinfo|y|labels?|class(es)?|targets?"
_EEGLAB_FIELDS = {"data", "srate", "chanlocs", "nbchan", "pnts", "trials", "event"}


def read_matlab(file: Path) -> Struct:
    """Give the variables of a MATLAB file of any version, with structs as dicts."""
    from pymatreader import read_mat

    variables = read_mat(file).items()
    return {name: value for name, value in variables if not name.startswith("__")}


def open_matlab(file: Path, options: Options) -> Recording:
    """Find the signal among a file's variables, with any rate, names and classes."""
    variables = read_matlab(file)
    if _is_eeglab(variables) and options.variable is None:
        return open_eeglab(file, options)
    fields = dict(_flatten(variables))
    key = _find_signal(fields, options)
    data = fields[key]
    shape = data[0].shape if isinstance(data, list) else data.shape
    names = _find_channel_names(fields, key, shape)
    sfreq = _find_rate(fields, key)
    times = _fieldtrip_times(fields, key)
    if sfreq is None and times is not None:
        sfreq = round((len(times) - 1) / (times[-1] - times[0]), 6)

    if isinstance(data, list):
        recording = from_matrices(data, options, names, sfreq)
    else:
        recording = from_array(data, options, names, sfreq, times is not None)
    recording.options_used.add("variable")
    if recording.trials is not None:
        recording.tmin = 0.0 if times is None else float(times[0])
        classes = _find_classes(fields, key, len(recording.trials), names)
        if classes is not None:
            recording.annotations = named_trials(recording, classes)
    return recording


def _is_eeglab(variables: Struct) -> bool:
    fields = variables.get("EEG", variables)
    return isinstance(fields, dict) and set(fields) >= _EEGLAB_FIELDS


def _flatten(struct: Struct, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield every field under its whole name, such as "EEG.chanlocs.labels"."""
    for name, value in struct.items():
        yield prefix + name, value
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")


def _is_signal(value: object) -> bool:
    if isinstance(value, list):  # A cell of trials.
        return bool(value) and all(_is_signal(v) and np.ndim(v) == 2 for v in value)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf":
        return False
    return value.ndim in (2, 3) and min(value.shape) > 1


def _matching(keys: Iterable[str], pattern: str, near: str = "") -> list[str]:
    """Give the fields of such a name, first those in the same struct as ``near``."""

    def distance(key: str) -> tuple[bool, int]:
        return key.rpartition(".")[0] != near.rpartition(".")[0], key.count(".")

    matches = [k for k in keys if re.fullmatch(pattern, k.rpartition(".")[2], re.I)]
    return sorted(matches, key=distance)


def _values_near(fields: Struct, pattern: str, near: str) -> Iterator[np.ndarray]:
    for key in _matching(fields, pattern, near):
        if not isinstance(fields[key], dict):
            yield np.array(fields[key], dtype=object)


def _find_signal(fields: Struct, options: Options) -> str:
    keys = [key for key, value in fields.items() if _is_signal(value)]
    wanted = options.variable
    if wanted is not None:
        within = [key for key in keys if f"{key}.".startswith(f"{wanted}.")]
        if not within and "variable" not in options.inherited:
            raise FormatError(
                f"it has no matrix {wanted!r}, only {listing(keys) or 'none'}. "
                "Check variable."
            )
        keys = within or keys
    if not keys:
        raise FormatError(
            "it holds no matrix of samples, also in no struct. Export it again."
        )
    outside_structs = [key for key in keys if "." not in key]
    for candidates in (keys, _matching(keys, _SIGNAL), outside_structs):
        if len(candidates) == 1:
            return candidates[0]
    raise FormatError(
        f"it holds the matrices {listing(keys)}. Set variable to the signal."
    )


def _find_rate(fields: Struct, signal: str) -> float | None:
    for values in _values_near(fields, _RATE, signal):
        if values.size == 1 and isinstance(values.item(), int | float):
            return float(values.item())
    return None


def _find_channel_names(
    fields: Struct, signal: str, shape: tuple[int, ...]
) -> list[str] | None:
    for values in _values_near(fields, _CHANNELS, signal):
        if values.ndim != 1 or len(values) not in shape:
            continue
        is_text = all(isinstance(value, str) for value in values)
        if is_text and len(set(values)) == len(values):
            return [name.strip() for name in values]
    return None


def _fieldtrip_times(fields: Struct, signal: str) -> np.ndarray | None:
    """Give the time axis of the first trial, which FieldTrip keeps beside it."""
    if not signal.endswith("trial"):
        return None
    times = fields.get(signal.removesuffix("trial") + "time")
    return times[0] if isinstance(times, list) else times


def _find_classes(
    fields: Struct, signal: str, n_trials: int, channels: list[str] | None
) -> list[str] | None:
    for values in _values_near(fields, _CLASSES, signal):
        if values.ndim and len(values) == n_trials:
            first_column = values.reshape(n_trials, -1)[:, 0].tolist()
            if first_column != channels:  # "label" may be either.
                return [code_name(value) for value in first_column]
    return None
