"""Fitting and predicting numbers, from files."""

import mne
import numpy as np
import pandas as pd
import pytest
from _files import NAMES, RATE, fif, table
from mne.decoding import Vectorizer
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import gnneeg
from gnneeg import fit_recordings, predict_recordings
from gnneeg.cli import main
from gnneeg.features import DifferentialEntropy
from gnneeg.io import load_recordings
from gnneeg.recordings import predicted_events

AGES = [23, 71, 48, 35, 62, 57, 29, 44]


def recording(ages, seed):
    """Give 2 s for each value, in which C3's alpha rhythm grows with it."""
    data = np.random.default_rng(seed).normal(size=(len(NAMES), 2 * RATE * len(ages)))
    size = np.repeat(np.exp(np.array(ages) / 40), 2 * RATE)
    data[2] += size * np.sin(2 * np.pi * 10 * np.arange(len(size)) / RATE)
    return mne.io.RawArray(1e-5 * data, mne.create_info(NAMES, RATE, "eeg"))


def ridge():
    return make_pipeline(DifferentialEntropy(), Vectorizer(), Ridge(0.1))


@pytest.fixture
def files(tmp_path):
    return [fif(tmp_path, recording([age] * 8, age), f"r{age}") for age in AGES]


def level(predictions, name):
    return predictions[predictions["level"] == name]


def test_a_recording_gets_the_mean_of_its_windows_and_its_true_value(files):
    path = table(*files, age=AGES)
    model = fit_recordings(ridge(), path, target="age")
    expected = model.predict(load_recordings(path, target="age")[0])
    predictions = predict_recordings(model, table(*files, age=["", *AGES[1:]]))
    columns = ["level", "file", "subject", "onset", "prediction", "duration", "label"]
    assert predictions.columns.tolist() == columns
    assert_allclose(level(predictions, "window")["prediction"], expected)
    pooled = level(predictions, "recording")
    assert_allclose(pooled["prediction"], expected.reshape(8, 8).mean(axis=1))
    assert_allclose(pooled["prediction"], AGES, atol=2)
    assert_allclose(pooled["label"], [np.nan, *AGES[1:]])
    assert "label" not in predict_recordings(model, table(*files))
    smoothed = level(predict_recordings(model, files[0], smooth=4), "window")
    assert smoothed["prediction"].iloc[1] == pytest.approx(np.median(expected[:3]))
    with pytest.raises(ValueError, match="regressor's values"):
        predicted_events(predictions, files[0].name)


def test_several_targets_and_a_model_fitted_on_epochs(files):
    path = table(*files, age=AGES, months=[12 * age for age in AGES])
    model = ridge().fit(*load_recordings(path, target=["age", "months"]))
    assert "prediction_1" in predict_recordings(model, path)
    predictions = predict_recordings(model, path, target=["age", "months"])
    assert_allclose(
        predictions["prediction_months"], 12 * predictions["prediction_age"]
    )
    assert_allclose(level(predictions, "recording")["label_age"], AGES)
    with pytest.raises(ValueError, match="1 columns, but the model predicts 2"):
        predict_recordings(model, path, target="age")


@pytest.mark.parametrize("options", [{}, {"tmin": -0.25, "window": 1.5}])
def test_each_trial_gets_its_own_true_value(options, tmp_path, rng):
    ratings = rng.uniform(20, 70, (3, 10)).round(1)
    files = []
    for k, values in enumerate(ratings):
        files.append(fif(tmp_path, recording([40, *values], k), f"r{k}"))
        events = {"onset": range(2, 22, 2), "duration": 2, "trial_type": "clip"}
        pd.DataFrame(events | {"rating": values}).to_csv(tmp_path / f"{k}.csv")
    path = table(*files, events=["0.csv", "1.csv", "2.csv"])
    model = fit_recordings(ridge(), path, target="rating", **options)
    for cut in ("auto", "events"):
        windows = level(predict_recordings(model, path, cut=cut), "window")
        assert_allclose(windows["label"].dropna(), ratings.ravel())
    if not options:
        windows = level(predict_recordings(model, path, cut="cover"), "window")
        assert_allclose(windows["label"].iloc[:11], [np.nan, *ratings[0]])


def test_the_model_must_suit_the_task(files):
    path = table(*files, age=AGES)
    with pytest.raises(ValueError, match="classifies. Use GNNRegressor"):
        fit_recordings(gnneeg.DGCNNClassifier(), path, target="age")
    assert fit_recordings(ridge(), path, label="age").preparation_["target"] == "age"
    with pytest.raises(ValueError, match="nor a fitted regressor"):
        predict_recordings(gnneeg.GNNRegressor("dgcnn"), path)


def test_fit_says_when_predictions_will_be_flat(files, tmp_path, capsys):
    # The score neither rises nor falls with the alpha rhythm.
    path = table(*[files[k] for k in np.argsort(AGES)], score=[1, 9, 9, 1, 1, 9, 9, 1])
    flags = f"--target score --model dgcnn --out {tmp_path / 'm.gnneeg'}".split()
    assert main(["fit", str(path), *flags]) == 0
    assert "will stay near the mean" in capsys.readouterr().out


def test_the_commands(files, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table(*files, age=AGES)
    assert main("audit recordings.csv --target age".split()) == 0
    assert main("fit recordings.csv --target age --model dgcnn".split()) == 0
    assert main("predict recordings.csv --target age --report p.html".split()) == 0
    assert "Predicted and true age" in (tmp_path / "p.html").read_text("utf-8")
    printed = capsys.readouterr().out
    assert "near the mean" not in printed
    assert "age from 23 to 71" in printed
    assert "Rank correlation" in printed
    assert "accuracy" not in printed.lower()
    pooled = level(pd.read_csv("predictions.csv"), "recording")
    assert_allclose(pooled["prediction"], AGES, atol=8)
    assert main("predict recordings.csv --events-out events".split()) == 1
    assert "predicts numbers" in capsys.readouterr().err
