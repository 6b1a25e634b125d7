"""From files to a model for one person."""

import mne
import pandas as pd
import pytest
from _files import fif

import gnneeg
from gnneeg.cli import main
from gnneeg.datasets import make_eeg_classification


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Write three people to train on, and two days of a fourth with a weak C3."""
    monkeypatch.chdir(tmp_path)
    options = {"window": 1, "power_effect": 4, "subject_spread": 0.1, "random_state": 0}
    X, y = make_eeg_classification(4, 60, channels=["F4", "C3", "P4"], **options)
    x = X.get_data()
    x[180:, 1] *= 0.5
    spans = {"a": (0, 60), "b": (60, 120), "c": (120, 180)}
    for name, span in (spans | {"first": (180, 210), "later": (210, 240)}).items():
        rows = slice(*span)
        raw = mne.io.RawArray(x[rows].swapaxes(0, 1).reshape(3, -1), X.info)
        cues = [["rest", "move"][label] for label in y[rows]]
        raw.set_annotations(mne.Annotations(range(len(cues)), 1, cues))
        fif(tmp_path, raw, name)
    files = [f"{name}_raw.fif" for name in spans]
    pd.DataFrame({"file": files, "subject": list(spans)}).to_csv("all.csv", index=False)

    def command(words, status=0):
        result, said = main(words.split()), "".join(capsys.readouterr())
        assert result == status, said
        return said

    return command


def later_accuracy(file):
    table = gnneeg.predict_recordings(file, "later_raw.fif")
    windows = table[table["level"] == "window"]
    return (windows["prediction"] == windows["label"]).mean()


FIT = "fit all.csv --events rest,move --window 1 --model dgcnn"


@pytest.mark.filterwarnings("ignore::gnneeg.exceptions.UnlikeTrainingWarning")
def test_a_calibration_recording_helps_with_and_without_its_labels(run):
    run(f"{FIT} --out plain.gnneeg")
    before = later_accuracy("plain.gnneeg")
    assert "with their labels" in run("adapt first_raw.fif --model plain.gnneeg")
    assert later_accuracy("adapted.gnneeg") > before + 0.1
    said = run("adapt first_raw.fif --model plain.gnneeg --no-labels", status=1)
    assert "fit --adaptive" in said

    run(f"{FIT} --adaptive")
    assert "30 windows, without labels" in run("adapt first_raw.fif --no-labels")
    assert later_accuracy("adapted.gnneeg") > before + 0.1
    assert "adapts to one person" in run("adapt all.csv", status=1)
