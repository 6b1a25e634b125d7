"""Predicted windows as events and as pictures."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from _files import raw
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

from gnneeg.recordings import predicted_annotations, predicted_events, write_events
from gnneeg.viz import make_prediction_report, plot_predictions


def predictions(onsets, classes, file="a.edf", background=None, **columns):
    is_a = np.array(list(classes)) == "a"
    table = pd.DataFrame({"level": "window", "file": file, "onset": onsets})
    table = table.astype({"onset": float}).assign(
        prediction=list(classes), duration=2.0
    )
    table = table.assign(p_a=np.where(is_a, 0.9, 0.3), p_b=np.where(is_a, 0.1, 0.7))
    table = table.assign(**columns)
    table.attrs["background"] = background
    return table


def spans(table):
    return predicted_events(table).iloc[:, :3].to_numpy().tolist()


def test_runs_end_at_another_class_and_at_a_gap():
    table = predictions([0, 2, 4, 6, 10], "aabbb")
    assert spans(table) == [[0, 4, "a"], [4, 4, "b"], [10, 2, "b"]]
    assert_allclose(predicted_events(table)["probability"], [0.9, 0.7, 0.7])


def test_overlapping_windows_meet_halfway_and_background_is_no_event():
    assert spans(predictions(range(5), "aabba")) == [
        [0, 2.5, "a"],
        [2.5, 2, "b"],
        [4.5, 1.5, "a"],
    ]
    assert spans(predictions(range(5), "aabba", background="a")) == [[2.5, 2, "b"]]


def test_annotations_count_from_the_first_sample():
    made = raw(first_samp=1280)
    made.set_annotations(predicted_annotations(predictions([0, 2, 4], "abb")))
    events, _ = mne.events_from_annotations(made)
    assert events[:, 0].tolist() == [1280, 1280 + 256]


@pytest.mark.filterwarnings("ignore:TSV file is empty")
@pytest.mark.parametrize("classes", ["abb", "aaa"])
def test_mne_and_bids_read_the_files(tmp_path, classes):
    from mne_bids import events_file_to_annotation_kwargs

    file = "sub-1/eeg/sub-1_task-x_eeg.edf"
    for_bids, for_mne = write_events(
        predictions([0, 2, 4], classes, file, "a"), tmp_path
    )
    assert for_bids.name == "sub-1_task-x_desc-predicted_events.tsv"
    expected = [(2, 4, "b")] if "b" in classes else []
    read = mne.read_annotations(for_mne)
    assert [*zip(read.onset, read.duration, read.description, strict=True)] == expected
    read = events_file_to_annotation_kwargs(for_bids)
    columns = (read[name] for name in ("onset", "duration", "description"))
    assert [*zip(*columns, strict=True)] == expected


def test_recordings_of_one_name_keep_their_own_files(tmp_path):
    files = ["x/rest.edf", "y/rest.edf", "Y/rest.edf", "../rest.edf"]
    table = pd.concat([predictions([0], "a", file) for file in files])
    written = write_events(table, tmp_path / "new")
    assert len({file.name.lower() for file in written}) == 8
    assert {file.parent for file in written} == {tmp_path / "new"}
    with pytest.raises(ValueError, match="Set file to one of x/rest.edf"):
        predicted_events(table)


def test_the_picture_has_each_class_at_its_time_and_height():
    table = predictions([0, 2, 6], "abb", background="b", label=["a", "a", None])
    figure = plot_predictions(table)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    names = {"a": "#d55e00", "b": "0.87", " ": "white"}

    def shown(ax, height):
        """Read the picture at 1, 3, 5 and 7 s."""
        letters = ""
        for x, y in ax.transData.transform([(t, height) for t in (1, 3, 5, 7)]):
            pixel = pixels[round(y), round(x)]
            letters += min(names, key=lambda k: abs(pixel - to_rgb(names[k])).sum())
        return letters

    strips, probabilities = figure.axes
    assert [shown(strips, row) for row in (0, 1)] == ["aa  ", "ab b"]
    assert [shown(probabilities, p) for p in (0.2, 0.5, 0.95)] == [
        "aa a",
        "ab b",
        "bb b",
    ]
    plt.close(figure)


def test_the_report_counts_and_shows_text_as_text():
    table = predictions([0, 2, 4], "abb", "<i>$x^$.edf", label=list("aab"))
    table.attrs["warnings"] = ["<i> is odd"]
    html = "".join(make_prediction_report(table).html)
    assert "<i>" not in html
    assert "&lt;i&gt; is odd" in html
    assert "<td>a</td><td>1</td><td>2</td><td>1</td>" in "".join(html.split())
