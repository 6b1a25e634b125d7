"""What the name of an event means: a break, a bad stretch, bookkeeping or a class."""

import re
from collections.abc import Iterable

from .._options import Label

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


def is_break(name: str) -> bool:
    """Tell whether an event marks where a recording was interrupted."""
    return bool(_BREAK.fullmatch(name))


def is_bad(name: str) -> bool:
    """Tell whether an event marks samples not to use, as in MNE."""
    return name.lower().startswith("bad") and not is_break(name)


def is_unnamed(name: str) -> bool:
    """Tell whether an event's name is missing."""
    return name.lower() in ("", "n/a", "nan")


def is_bookkeeping(name: str) -> bool:
    """Tell whether an event is the recorder's or the technician's, and no class."""
    return bool(_BOOKKEEPING.fullmatch(name))


def _plain(name: str) -> str:
    """Reduce a name to what people mean by it, so that "1" is "Stimulus/S  1"."""
    squeezed = "".join(name.lower().split())
    number = re.fullmatch(r"(?:stimulus/)?s?0*(\d+)(?:\.0*)?", squeezed)
    return number[1] if number else squeezed


def _tags(name: str) -> set[str]:
    return {_plain(tag) for tag in name.split("/")}


def _distance(key: str, name: str) -> int | None:
    """Tell how loosely a wanted name fits an event's, from 0; None if it does not."""
    if key == name:
        return 0
    if is_bookkeeping(name):
        return None
    if _plain(key) == _plain(name):
        return 1
    if _tags(key) <= _tags(name):  # As in MNE, "left" finds "auditory/left".
        return 2
    return None


def _closest_names(key: str, names: list[str]) -> dict[str, int]:
    """Give the names that a wanted one fits best, with their distance."""
    distances = {name: _distance(key, name) for name in names}
    fitting = {name: d for name, d in distances.items() if d is not None}
    closest = min(fitting.values(), default=0)
    return {name: d for name, d in fitting.items() if d == closest}


def match_names(names: Iterable[str], wanted: dict[str, Label]) -> dict[str, str]:
    """Give the key of ``wanted`` that each name falls under, if any."""
    names = sorted(names)
    best: dict[str, tuple[int, str]] = {}
    for key in wanted:
        for name, distance in _closest_names(key, names).items():
            best_distance, best_key = best.setdefault(name, (distance, key))
            if distance == best_distance and wanted[best_key] != wanted[key]:
                raise ValueError(
                    f"The event {name!r} fits both {best_key!r} and {key!r}. Name it "
                    "in full in events."
                )
            best[name] = min(best[name], (distance, key))
    return {name: key for name, (_, key) in best.items()}
