"""The audit's probes of eyes and muscle, and what it says when it cannot tell."""

import mne
import numpy as np
import pandas as pd
import pytest

from gnneeg import EEGGraphs
from gnneeg.channels import CHANNELS_1020
from gnneeg.datasets import make_eeg_classification
from gnneeg.inspection import audit

NAMES = list(CHANNELS_1020)
SUBJECTS, Y = np.repeat(np.arange(14), 12), np.arange(168) % 2
TIMES = np.arange(128) / 128
BUMP = np.exp(-(((TIMES - 0.5) / 0.15) ** 2))
EYES = {"Fp1": 1, "Fp2": 1, "F7": 1, "F8": 1, "F3": 0.4, "F4": 0.4}
BRAIN = dict.fromkeys(NAMES, 0.4) | {"Cz": 1, "Pz": 1}
RIM = {"T7": 1, "T8": 1, "F7": 0.7, "F8": 0.7, "C3": 0.2}


def audited(x, y=Y, names=NAMES, types="eeg", sfreq=128.0, columns=None, **options):
    metadata = pd.DataFrame({"subject": SUBJECTS[: len(x)]} | (columns or {}))
    info = mne.create_info(names, sfreq, types)
    return audit(mne.EpochsArray(x, info, metadata=metadata), y, **options)


def planted(rng, gains, signal):
    """Give noise, with a signal in the windows of one class."""
    x = rng.normal(size=(len(Y), len(NAMES), 128))
    pattern = np.array([gains.get(name, 0) for name in NAMES])
    return x + Y[:, None, None] * pattern[:, None] * signal


def fast(rng):
    noise = rng.normal(size=(len(Y), len(NAMES), 128))
    return 2 * mne.filter.filter_data(noise, 128, 30, None, method="iir")


@pytest.mark.parametrize(("gains", "expected"), [(EYES, True), (BRAIN, False)])
def test_eyes_are_told_from_a_response_that_reaches_the_forehead(rng, gains, expected):
    row = audited(planted(rng, gains, 4 * BUMP)).loc["eyes"]
    assert row["score"] > 0.95
    assert row["flagged"] == expected


def test_blinks_at_any_time_are_flagged_unless_a_filter_will_remove_them(rng):
    centres = rng.uniform(0.2, 0.8, (len(Y), 1, 1))
    x = planted(rng, EYES, 6 * np.exp(-(((TIMES - centres) / 0.08) ** 2)))
    assert audited(x).loc["eyes", "flagged"]
    assert not audited(x, band_pass=(8, 30)).loc["eyes", "flagged"]


@pytest.mark.parametrize(("gains", "expected"), [(RIM, True), (BRAIN, False)])
def test_muscle_is_told_from_fast_activity_at_the_vertex(rng, gains, expected):
    table = audited(planted(rng, gains, fast(rng)))
    assert table.loc["muscle", "score"] > 0.7
    assert table.loc["muscle", "flagged"] == expected
    assert not table.loc["eyes", "flagged"]


@pytest.mark.parametrize(("kind", "probe"), [("eog", "eyes"), ("emg", "muscle")])
def test_eog_and_emg_channels_are_used(rng, kind, probe):
    x = rng.normal(size=(len(Y), 4, 128))
    x[:, 3] += Y[:, None] * (2 * BUMP if kind == "eog" else fast(rng)[:, 0])
    names = ["Cz", "Pz", "C3", "extra"]
    assert audited(x, names=names, types=["eeg"] * 3 + [kind]).loc[probe, "flagged"]
    assert audited(x[:, :3], names=names[:3]).loc[probe, "status"] == "not tested"


def test_a_probe_that_cannot_run_says_why(rng):
    table = audited(rng.normal(size=(len(Y), 19, 8)), sfreq=64.0)
    for probe, reason in {"mains": "64 Hz", "muscle": "64 Hz", "rank": "short"}.items():
        assert table.loc[probe, "status"] == "not tested"
        assert reason in table.loc[probe, "note"]
        assert np.isnan(table.loc[probe, "p"])
    features = EEGGraphs(
        rng.normal(size=(len(Y), 3, 2)), metadata={"subject": SUBJECTS}
    )
    assert "features" in audit(features, Y).loc["mains", "note"]


def test_a_site_that_equals_the_label_is_never_cleared(rng):
    for n_subjects, status in ((12, "flagged"), (6, "inconclusive")):
        subjects = SUBJECTS[: 12 * n_subjects]
        columns = {f"c{k}": rng.normal(size=14)[subjects] for k in range(8)}
        x, y = rng.normal(size=(len(subjects), 19, 128)), subjects % 2
        table = audited(x, y, columns=columns | {"site": np.array(["a", "b"])[y]})
        assert table.loc["site", "status"] == status
    assert table.loc["noise floor", "status"] == "inconclusive"


def test_many_columns_do_not_hide_a_shortcut(rng):
    columns = {f"c{k}": rng.normal(size=len(Y)) for k in range(40)} | {"room": Y}
    table = audited(rng.normal(size=(len(Y), 19, 128)), columns=columns)
    assert table.loc["room", "flagged"]


@pytest.mark.parametrize("level", [0, 50])
def test_an_evoked_response_is_no_offset(rng, level):
    y = np.arange(len(Y)) // 6 % 2
    x = level + rng.normal(size=(len(y), 19, 128)) + y[:, None, None] * BUMP
    assert not audited(x, y).loc["offset", "flagged"]


def test_shuffled_simulated_trials_leave_no_trace_of_order():
    for shuffle in (False, True):
        study = make_eeg_classification(
            15, 60, window=0.5, shuffle=shuffle, random_state=0
        )
        assert np.bincount(study[1]).tolist() == [450, 450]
        assert audit(*study).loc["order", "flagged"] != shuffle
