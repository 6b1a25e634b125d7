"""Opening a file of any format."""

import re
import warnings
from pathlib import Path

import mne
import numpy as np

from .._core.checks import listing
from .._core.gate import MAX_CHANNELS
from ._arrays import from_array, from_matlab, is_eeglab, read_matlab
from ._edf import open_edf
from ._exports import open_export
from ._options import Options
from ._recording import Recording, Refused, from_epochs, from_raw
from ._text import decode
from ._units import volts_per
from ._xdf import open_xdf

# What MNE's readers warn of, and then pass over, when a file ends early.
_TRUNCATED = re.compile("does not match the file size|Invalid tag|truncated")
_EXTRA = re.compile(r"\b(mffpy|defusedxml|curryreader|antio)\b")
_BRAINVISION_UNITS = ("V", "mV", "\xb5V", "uV", "nV")


def is_unfetched(file: Path) -> bool:
    """Tell a placeholder of git-annex, DataLad or Git LFS from the file itself."""
    if not file.is_file():
        return file.is_symlink() and not file.exists()
    pointers = b"/annex/objects/", b"version https://git-lfs"
    return file.stat().st_size < 1024 and file.read_bytes().startswith(pointers)


def _fif(file: Path) -> Recording:
    if not re.search(r"[-_]epo(-\d+)?\.fif", file.name):
        try:
            return from_raw(mne.io.read_raw_fif(file, allow_maxshield=True), 1.0)
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
    return from_epochs(mne.read_epochs(file, proj=False, preload=False), 1.0)


def _eeglab(file: Path) -> Recording:
    try:
        recording = from_raw(mne.io.read_raw_eeglab(file), 1e-6)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        return from_epochs(mne.read_epochs_eeglab(file), 1e-6)
    recording.lazy = False  # Samples inside the .set stay in memory once read.
    return recording


def _brainvision(
    file: Path, caught: list[warnings.WarningMessage]
) -> tuple[Recording, bool]:
    raw, header = mne.io.read_raw_brainvision(file), decode(file)
    recording = from_raw(raw, 1e-6)
    section = header.partition("[Channel Infos]")[2].partition("\n[")[0]
    for number, line in re.findall(r"^Ch(\d+)=(.*?)\r?$", section, re.MULTILINE):
        k, unit = int(number) - 1, "".join(line.split(",")[3:4]) or "uV"
        if k < len(raw.ch_names) and (volts := volts_per(unit)) != 0:
            known = unit in _BRAINVISION_UNITS
            recording.stated[k], recording.applied[k] = volts, volts if known else 1
            if not known and volts > 0:  # MNE takes it for another quantity.
                raw.set_channel_types({raw.ch_names[k]: "eeg"}, on_unit_change="ignore")
    if points := re.search(r"^DataPoints=(\d+)", header, re.MULTILINE):
        return recording, int(points[1]) > raw.n_times
    ragged = "BINARY" in header and Path(raw.filenames[0]).stat().st_size % raw.n_times
    late_marks = any(
        re.search("Omitted.*outside data range", str(note.message)) for note in caught
    )
    return recording, bool(ragged or late_marks)


def _matlab(file: Path, options: Options) -> Recording:
    content = read_matlab(file)
    if is_eeglab(content) and options.variable is None:
        return _eeglab(file)
    return from_matlab(content, options)


def _open(file: Path, options: Options) -> Recording:
    suffix = file.suffix.lower()
    if file.name.lower().endswith((".fif", ".fif.gz")):
        recording = _fif(file)
        recording.typed = True
        return recording
    if suffix == ".set":
        return _eeglab(file)
    if suffix == ".npy":
        return from_array(np.load(file, mmap_mode="r"), options, mne_order=True)
    if suffix == ".mat":
        return _matlab(file, options)
    if suffix in (".csv", ".tsv", ".txt"):
        return open_export(file, options)
    if suffix in (".xdf", ".xdfz"):
        return open_xdf(file, options)
    read = mne.io.read_raw_egi if suffix == ".raw" else mne.io.read_raw
    return from_raw(read(file), 1e-6)


def open_recording(file: Path, options: Options) -> Recording:
    """Open a file, and make sure that its last sample can be read."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            if is_unfetched(file):
                raise Refused("it is only a placeholder. Fetch it: datalad get.")
            if file.suffix.lower() in (".edf", ".bdf"):
                recording, cut_short = open_edf(file, options)
            elif file.suffix.lower() == ".vhdr":
                recording, cut_short = _brainvision(file, caught)
            else:
                recording = _open(file, options)
                cut_short = any(_TRUNCATED.search(str(note.message)) for note in caught)
            n_times = recording.clock.n_times
            recording.read(np.array([0]), n_times - 1, n_times)
        except Refused as error:
            raise ValueError(f"{file} cannot be read: {error}") from None
        except Exception as error:  # Readers raise all kinds on a damaged file.
            raise _unreadable(file, error) from error
    if cut_short:
        raise ValueError(
            f"{file} is truncated: it ends earlier than its header says. Copy or "
            "export it again, or leave it out."
        )
    if (count := len(recording.info["ch_names"])) > MAX_CHANNELS:
        raise ValueError(f"{file} has {count} channels; the limit is {MAX_CHANNELS}.")
    return recording


def _unreadable(file: Path, error: Exception) -> Exception:
    reason = " ".join(str(error).split()) or type(error).__name__
    if isinstance(error, ImportError | RuntimeError) and (
        lacking := _EXTRA.findall(reason)
    ):
        return ImportError(
            f"{file} needs {listing(dict.fromkeys(lacking))}. Install gnneeg with the "
            "extra 'formats': pip install '.[formats]'."
        )
    return ValueError(
        f"{file} cannot be read ({reason[:200]}). Copy or export it again, or leave it "
        "out."
    )
