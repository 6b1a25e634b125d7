"""How a model's training files were cut and cleaned."""

from typing import Any

from ..io._study import Study

#: Options that have no bearing on other files.
_NOT_KEPT = ("encoding", "progress", "session", "inherited", "cover")


def preparation(study: Study, ch_names: list[str]) -> dict[str, Any]:
    """Give the options with which other files are prepared in the same way.

    ``ch_names`` are the channels that the model uses.
    """
    options, grid = study.options, study.grid
    kept = {
        name: value
        for name, value in vars(options).items()
        if value is not None and name not in _NOT_KEPT
    }
    if options.reference is not None and not options.reference_names:
        ch_names = study.info["ch_names"]  # All of them go into the average.
    return kept | {
        "window": grid.window,
        "resample": grid.rate,
        "channels": ch_names,
        "label": "events" if options.column == "events" else None,
        "event_column": options.event_column,
        "tmin": grid.tmin or options.tmin,
    }
