"""What each mark in a file is: a break, a bad stretch, bookkeeping or a class."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from .._core.checks import listing

_BREAK = re.compile(r"(bad.|edge.)?boundary|edge|new segment(/.*)?|-99", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r"edge[ _].*|(sync ?status|sync o(n|ff)|dc correction|time 0|scanner)(/.*)?"
    r"|(comment/)?(.*impedance.*|acticap.*|controlbox.*|buffer overflow|no usb.*)"
    r"|(comment/)?(record(ing)?.(start|end|stop|pause|resume)\w*"
    r"|(start|end|stop|begin)(.of)?.record(ing)?)"
    r"|segment: .*|a1\+a2 o(n|ff)|lights o(n|ff|ut).*|sleep stage \?|movement time"
    r"|epoc|sess|cell|/muse/.*|\+\d+\.\d+",
    re.IGNORECASE,
)
_UNNAMED = ("", "n/a", "nan")


def _mask(found: pd.DataFrame, test: Callable[[str], Any]) -> pd.Series:
    return found["name"].isin([name for name in set(found["name"]) if test(name)])


def breaks(found: pd.DataFrame) -> pd.DataFrame:
    """Give the marks at which a recording was interrupted."""
    return found[_mask(found, _BREAK.fullmatch)]


def _is_bad(name: str) -> bool:
    return name.lower().startswith("bad") and not _BREAK.fullmatch(name)


def bad_stretches(found: pd.DataFrame) -> pd.DataFrame:
    """Give the marks of samples not to use."""
    return found[_mask(found, _is_bad)]


def unnamed(found: pd.DataFrame) -> pd.DataFrame:
    """Give the events whose name is missing."""
    return found[_mask(found, lambda name: name.lower() in _UNNAMED)]


def _plain(name: str) -> str:
    """Reduce a name to what people mean by it, so that "1" is "Stimulus/S  1"."""
    squeezed = "".join(name.lower().split())
    number = re.fullmatch(r"(?:stimulus/)?s?0*(\d+)(?:\.0*)?", squeezed)
    return number[1] if number else squeezed


# From the closest way in which a wanted name can fit a mark to the loosest.
_FITS: tuple[Callable[[str, str], bool], ...] = (
    lambda key, name: key == name,
    lambda key, name: _plain(key) == _plain(name),
    # MNE's tags: "left" finds "auditory/left".
    lambda key, name: {*map(_plain, key.split("/"))} <= {*map(_plain, name.split("/"))},
)


def _classes(names: Iterable[str], wanted: dict[str, Any]) -> dict[str, str]:
    """Give the wanted name that each mark falls under."""
    best: dict[str, tuple[int, str]] = {}
    names = sorted(names)
    for key in wanted:
        for rank, fits in enumerate(_FITS):
            found = [n for n in names if fits(key, n)]
            found = [n for n in found if not rank or not _BOOKKEEPING.fullmatch(n)]
            for name in found:
                held, other = best.setdefault(name, (rank, key))
                if held == rank and wanted[other] != wanted[key]:
                    raise ValueError(
                        f"The event {name!r} fits both {other!r} and {key!r}. Name it "
                        "in full in events."
                    )
                best[name] = min(best[name], (rank, key))
            if found:
                break
    return {name: key for name, (_, key) in best.items()}


def choose(found: pd.DataFrame, wanted: dict[str, Any]) -> pd.DataFrame:
    """Give the wanted events, or else all, with ``key`` (as wanted) and ``label``."""
    names = {
        name
        for name in set(found["name"])
        if not (_BREAK.fullmatch(name) or _is_bad(name) or name.lower() in _UNNAMED)
    }
    if wanted:
        keys = _classes(names, wanted)
    else:
        keys = {name: name for name in names if not _BOOKKEEPING.fullmatch(name)}
    chosen = found[found["name"].isin(list(keys))]
    key = [keys[name] for name in chosen["name"]]
    label = pd.Series([wanted.get(k, k) for k in key], chosen.index, dtype=object)
    return chosen.assign(key=key, label=label)


def counted(names: Iterable[str]) -> str:
    """List names with their counts, the most frequent first."""
    counts = pd.Series(list(names), dtype=object).value_counts()
    return listing((f"{name!r} ({count})" for name, count in counts.items()), 20)
