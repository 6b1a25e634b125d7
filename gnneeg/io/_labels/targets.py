"""Numbers to predict that hold for one trial, such as a rating or a reaction time."""

import numpy as np
import pandas as pd

from .._common.targets import as_targets, read_targets, target_columns
from .._formats import Recording
from .._options import Options


def label_by_targets(
    chosen: pd.DataFrame, recording: Recording, options: Options
) -> pd.DataFrame | None:
    """Make each event's targets its ``label``; None if the recording has no targets.

    They come from the table of events, from the metadata of epochs, or from events
    that are named by numbers.
    """
    names = options.targets
    lenient = "target" in options.inherited
    where = recording.path or "The recording"
    if "target" in chosen:
        return chosen.assign(label=chosen["target"])
    if recording.trials is not None:
        columns = target_columns(names, recording.trials, where)
        if columns:
            of_trials = read_targets(recording.trials[columns], ",", where, lenient)
            epochs, _ = recording.clock.locate(chosen["onset"].to_numpy())
            return chosen.assign(label=of_trials.to_numpy()[epochs])
    if names in (["events"], [options.event_column]):
        cells = pd.DataFrame({"event": chosen["label"]})
        return chosen.assign(label=read_targets(cells, ",", where, lenient))
    if lenient:
        unknown = pd.DataFrame(np.nan, chosen.index, names)
        return chosen.assign(label=as_targets(unknown))
    return None
