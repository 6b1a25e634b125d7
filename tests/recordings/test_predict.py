import warnings

import mne
import numpy as np
import pytest
from _files import NAMES, fif, table
from _states import is_on, recording, windows
from mne.decoding import Vectorizer
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import gnneeg
from gnneeg import GraphBuilder, fit_recordings, predict_recordings
from gnneeg.exceptions import GnneegWarning, UnlikeTrainingWarning
from gnneeg.features import DifferentialEntropy
from gnneeg.io import _study, load_recordings
from gnneeg.preprocessing import SubjectScaler

SPANS = [(10, 10), (30, 10)]
STAGES = [(t, 10, "on" if t in (10, 30) else "off") for t in range(0, 40, 10)]
CUES = [(t, 0, "on" if is_on([t], SPANS)[0] else "off") for t in range(2, 40, 5)]
TRIALS = [(onset, 2.5, name) for onset, _, name in CUES]
EVERY_WINDOW = list(range(0, 40, 2))


def linear(*first):
    steps = first or [DifferentialEntropy()]
    return make_pipeline(*steps, Vectorizer(), StandardScaler(), LogisticRegression())


def scored(events):
    return [recording(SPANS, seed=seed, events=events) for seed in (1, 2)]


def fitted(marks=STAGES, model=None, **options):
    model = linear() if model is None else model
    return fit_recordings(model, scored(marks), label="events", **options)


def onsets(model, raw, **options):
    return windows(predict_recordings(model, raw, **options))["onset"].tolist()


@pytest.fixture(scope="module")
def stager():
    return fitted()


@pytest.fixture(scope="module")
def default():
    model = gnneeg.default_pipeline(0)
    model[-1].set_params(max_epochs=1)
    with warnings.catch_warnings(action="ignore", category=GnneegWarning):
        return fitted(model=model)


def test_a_raw_a_file_and_a_table_give_the_models_probabilities(stager, tmp_path):
    raw = recording(SPANS)
    X, _ = load_recordings(raw, label=None)
    file = fif(tmp_path, raw)
    gnneeg.save(stager, tmp_path / "m")
    for source in (raw, file, table(file)):
        result = predict_recordings(tmp_path / "m", source)
        assert_allclose(windows(result)[["p_off", "p_on"]], stager.predict_proba(X))
        assert result["p_on"][0] == pytest.approx(windows(result)["p_on"].mean())


# Where the windows go


@pytest.mark.parametrize("events", [[], [(7, 0, "turned over")], STAGES[:1]])
def test_stages_cover_a_recording_whatever_it_holds(stager, events):
    assert onsets(stager, recording(SPANS, events=events)) == EVERY_WINDOW


def test_stages_that_change_with_each_epoch_cover_too():
    epochs = [(t, 2, "ab"[t // 2 % 2]) for t in EVERY_WINDOW]
    assert onsets(fitted(epochs), recording([], events=epochs[:3])) == EVERY_WINDOW


@pytest.mark.parametrize("options", [{}, {"tmin": -0.5}])
def test_a_locked_model_needs_events(options):
    model = fitted(CUES, **options)
    expected = [onset + options.get("tmin", 0) for onset, *_ in CUES]
    assert onsets(model, recording(SPANS, events=CUES)) == expected
    with pytest.raises(ValueError, match='has no events.*set cut to "cover"'):
        predict_recordings(model, recording(SPANS))
    assert onsets(model, recording(SPANS), cut="cover") == EVERY_WINDOW
    with pytest.raises(ValueError, match="smooth is for a recording that is covered"):
        predict_recordings(model, recording(SPANS, events=CUES), smooth=9)


def test_a_locked_model_names_events_that_it_has_not_seen():
    model, new = fitted(CUES), recording(SPANS, events=[(3, 0, "cue"), (9, 0, "cough")])
    with pytest.warns(GnneegWarning, match="Windows were cut at .*'cough'"):
        assert onsets(model, new) == [3, 9]
    assert onsets(model, new, events="cue") == [3]


def test_lasting_trials_are_cut_at_if_there_are_any():
    model = fitted(TRIALS)
    assert onsets(model, recording(SPANS, events=TRIALS[:2])) == [2, 7]
    with pytest.warns(GnneegWarning, match="whole is used|'turned over'") as caught:
        assert (
            onsets(model, recording([], events=[(7, 0, "turned over")])) == EVERY_WINDOW
        )
    assert len(caught) == 2


def test_trials_that_nobody_has_labelled_are_cut_at(tmp_path):
    model = fitted(TRIALS)
    new = recording(SPANS, events=[(onset, 2.5, "?") for onset in (2, 7, 12)])
    with pytest.warns(GnneegWarning, match=r"Windows were cut at '\?' \(3\)"):
        assert onsets(model, new) == [2, 7, 12]
    mne.make_fixed_length_epochs(new, 2, preload=True)[:2].save(tmp_path / "a-epo.fif")
    assert len(onsets(model, tmp_path / "a-epo.fif")) == 2


def test_a_background_with_tmin_covers():
    cues = [cue for cue in CUES if cue[2] == "on"]
    model = fitted(cues, background="off", tmin=-0.5, overlap=1)
    assert onsets(model, recording(SPANS, events=cues)) == list(range(39))
    assert len(onsets(model, recording(SPANS, events=cues), cut="events")) == len(cues)


@pytest.mark.filterwarnings("ignore:.*(whole is used|turned over)")
@pytest.mark.parametrize(
    ("events", "options", "n_windows"),
    [
        (STAGES, {}, 20),
        (STAGES, {"events": ["on"], "background": "off"}, 20),
        (CUES, {"tmin": -0.5}, 1),
    ],
)
def test_a_model_of_an_earlier_release(events, options, n_windows):
    """It has only these keywords, and nothing of the training study."""
    model = fitted(events, **options)
    del model.study_
    model.preparation_ = {"window": 2.0, "resample": 128.0, "channels": NAMES}
    model.preparation_ |= {"label": "events", "event_column": None, "tmin": None}
    model.preparation_ |= options
    new = recording(SPANS, events=[(7, 0, "turned over")])
    assert len(onsets(model, new)) == n_windows


@pytest.mark.parametrize("tmin", [None, -0.5])
def test_a_model_fitted_on_epochs(tmin):
    X, y = load_recordings(scored(CUES), label="events", tmin=tmin, window=1.5)
    model = gnneeg.DGCNNClassifier(max_epochs=1, random_state=0).fit(X, y)
    new = recording(SPANS, events=CUES)
    label = None if tmin is None else "events"
    expected, _ = load_recordings(new, label=label, tmin=tmin, window=1.5)
    result = windows(predict_recordings(model, new))
    assert_allclose(result["p_on"], model.predict_proba(expected)[:, 1], atol=1e-6)


def test_what_cannot_predict_recordings_says_so(stager, rng):
    with pytest.raises(ValueError, match="not a fitted classifier"):
        predict_recordings(clone(stager), recording([]))
    bare = linear(DifferentialEntropy(sfreq=128))
    bare.fit(rng.normal(size=(4, 6, 256)), [0, 1, 0, 1])
    with pytest.raises(ValueError, match="does not know the channels"):
        predict_recordings(bare, recording([]))
    with pytest.raises(TypeError, match="no keyword smoth"):
        predict_recordings(stager, recording([]), smoth=3)


def test_a_step_over_a_subjects_windows_sees_them_all(monkeypatch):
    model, new = fitted(model=linear(GraphBuilder(), SubjectScaler())), recording(SPANS)
    expected = model.predict_proba(load_recordings(new, label=None)[0])
    monkeypatch.setattr(_study, "BLOCK_VALUES", (5000, 5000))
    louder = new.apply_function(lambda signal: 6 * signal)
    assert_allclose(windows(predict_recordings(model, louder))["p_on"], expected[:, 1])


# Smoothing and true labels


def test_smoothing_removes_a_short_run_and_keeps_the_edges_of_a_long_one(stager):
    new = recording([(4, 2), (20, 10)])
    rough = windows(predict_recordings(stager, new))
    smooth = windows(predict_recordings(stager, new, smooth=4))
    assert rough["onset"][rough["prediction"] == "on"].tolist() == [
        4,
        *range(20, 30, 2),
    ]
    assert smooth["onset"][smooth["prediction"] == "on"].tolist() == [*range(20, 30, 2)]
    medians = np.median([rough["p_on"][k : k + 18] for k in range(3)], axis=0)
    assert_allclose(smooth["p_on"][1:-1], medians)
    with pytest.warns(GnneegWarning, match="at least 4 s"):
        predict_recordings(stager, new, smooth=3)


def test_true_labels_stand_only_where_a_recording_is_scored(stager):
    assert "label" not in predict_recordings(stager, recording(SPANS))
    new = recording(SPANS, events=[*STAGES[:2], (3, 0, "a comment")])
    labels = windows(predict_recordings(stager, new))["label"]
    assert labels.fillna("?").tolist() == ["off"] * 5 + ["on"] * 5 + ["?"] * 10


def test_the_rest_of_a_scored_recording_is_background():
    model = fitted(STAGES[:2], background="none")
    new = recording([], events=[(3, 0, "on"), (10, 4, "off")])
    labels = windows(predict_recordings(model, new))["label"].tolist()
    assert labels[:8] == ["none", "on", "none", "none", "none", "off", "off", "none"]


# Electrodes


@pytest.mark.parametrize("fault", ["absent", "bad"])
def test_the_default_rebuilds_a_failed_electrode(default, fault, monkeypatch):
    new = recording(SPANS)
    X, _ = load_recordings(new, label=None)
    with pytest.warns(GnneegWarning):
        expected = default.predict_proba(X.drop_channels("C3"))[:, 1]
    if fault == "absent":
        new.drop_channels("C3")
    else:
        new.apply_function(lambda signal: 100 * signal, picks="C3")
        new.info["bads"] = ["C3"]
    monkeypatch.setattr(_study, "BLOCK_VALUES", (5000, 5000))
    with pytest.warns(GnneegWarning, match="raw 0: Rebuilt.* C3") as caught:
        result = predict_recordings(default, new)
    assert len(caught) == 1
    assert_allclose(windows(result)["p_on"], expected, atol=1e-4)


def test_a_named_channel_that_the_model_leaves_out_is_reported():
    raws = [raw.rename_channels({"O2": "EOG"}) for raw in scored(STAGES)]
    with pytest.warns(GnneegWarning, match="does not use channel EOG"):
        fit_recordings(linear(), raws, label="events", channels=["C3", "C4", "EOG"])


def test_intracranial_channels_are_the_eeg_where_there_is_no_other():
    types = dict.fromkeys(NAMES, "ecog")
    raws = [raw.set_channel_types(types) for raw in scored(STAGES)]
    model = fit_recordings(linear(), raws, label="events", channels=NAMES)
    result = windows(predict_recordings(model, raws[0]))
    assert (result["prediction"] == result["label"]).all()


def test_too_many_failed_electrodes_are_refused_by_file(default):
    with pytest.raises(ValueError, match="raw 0: .*over half"):
        predict_recordings(default, recording(SPANS).pick(["C3", "C4"]))


# Unlike the training data

CHANGES = {
    "sampled at 64 Hz": lambda raw: raw.resample(64),
    "reference is the average": lambda raw: raw.set_eeg_reference("average"),
    "weaker at 30-47 Hz": lambda raw: raw.filter(None, 24),
    "times larger": lambda raw: raw.apply_function(lambda signal: 8 * signal),
    "times smaller": lambda raw: raw.apply_function(lambda signal: signal / 8),
}


@pytest.mark.parametrize("message", CHANGES)
def test_one_warning_names_the_file_and_the_difference(stager, message):
    recordings = [recording(SPANS), CHANGES[message](recording(SPANS))]
    with pytest.warns(UnlikeTrainingWarning, match=f"^raw 1 .*{message}") as caught:
        result = predict_recordings(stager, recordings)
    assert result.attrs["warnings"] == [str(warning.message) for warning in caught]
    assert len(caught) == 1


def test_what_is_absorbed_is_not_named(default):
    new = recording(SPANS)
    for model, change in [
        (default, "reference is the average"),
        (fitted(reference="average"), "reference is the average"),
        (fitted(model=linear(DifferentialEntropy({"a": (8, 13)}))), "sampled at 64 Hz"),
    ]:
        before = predict_recordings(model, new)
        after = predict_recordings(model, CHANGES[change](new.copy()))
        assert_allclose(after["p_on"], before["p_on"], atol=0.01)


def test_a_model_of_upsampled_files_takes_more_of_them():
    slow = [raw.resample(64) for raw in scored(STAGES)]
    model = fit_recordings(linear(), slow, label="events", resample=128)
    assert onsets(model, recording(SPANS).resample(64)) == EVERY_WINDOW


def test_a_study_too_large_to_hold_is_summarised_too(monkeypatch):
    monkeypatch.setattr(_study, "MAX_VALUES", 1000)
    model = fitted(model=linear(GraphBuilder()))
    with pytest.warns(UnlikeTrainingWarning, match="average"):
        predict_recordings(model, recording(SPANS).set_eeg_reference())
