import mne
import numpy as np
import pandas as pd
import pytest
from _files import fif, raw, table
from scipy.stats import rankdata, zscore
from sklearn.linear_model import Ridge

from gnneeg.cli import main
from gnneeg.datasets import load_adhd, load_eegmat, load_recordings
from gnneeg.inspection import audit
from gnneeg.inspection._permutation import ShuffleTest

INFO = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 128.0, "eeg")
T = np.arange(128) / 128


def study(rng, n_subjects=20, within=False, **columns):
    """Noise in which each subject has a gain, offsets and a hum of their own."""
    subjects = np.repeat(np.arange(n_subjects), 12)
    x = rng.normal(size=(len(subjects), 4, 128))
    gain, offset, hum = rng.normal(size=(3, n_subjects, 4, 1))[:, subjects]
    x = np.exp(0.3 * gain) * x + offset + 0.5 * hum * np.sin(2 * np.pi * 50 * T)
    y = rng.permutation(n_subjects)[subjects] % 2
    y = (y + np.arange(len(y)) // 6) % 2 if within else y
    return x, y, pd.DataFrame({"subject": subjects} | columns)


def flags(x, y, metadata):
    probes = audit(mne.EpochsArray(x, INFO, metadata=metadata), y)
    assert (probes["status"] == "flagged").tolist() == probes["flagged"].tolist()
    assert probes.loc[probes["status"] != "clear", "note"].all()
    return set(probes.index[probes["flagged"]])


def dropout(x):
    x[..., 20:40] = 0
    return x


SHORTCUTS = {
    "mains": lambda x: x + 3 * np.sin(2 * np.pi * 60 * T),
    "offset": lambda x: x + 20,
    "noise floor": lambda x: 3 * x,
    "flat": dropout,
    "clipped": lambda x: np.minimum(x, np.quantile(x, 0.5, axis=-1, keepdims=True)),
    "rank": lambda x: x - x.mean(axis=1, keepdims=True),
}


@pytest.mark.parametrize("probe", SHORTCUTS)
def test_each_planted_shortcut_is_flagged(rng, probe):
    x, y, metadata = study(rng)
    assert not flags(x, y, metadata)
    x[y == 1] = SHORTCUTS[probe](x[y == 1])
    assert probe in flags(x, y, metadata)


def test_shortcuts_within_subjects(rng):
    x, y, metadata = study(rng, within=True)
    x[y == 1] = SHORTCUTS["mains"](x[y == 1])
    assert flags(x, y, metadata) == {"mains"}
    x, _, metadata = study(rng, recording=0)
    assert flags(x, np.arange(len(x)) % 12 < 4, metadata) == {"order"}


def test_muscle_beside_a_notch_is_not_the_mains(rng):
    x, y = rng.normal(size=(240, 4, 128)), np.arange(240) // 12 % 2
    spectrum = np.fft.rfft(x * (1 + y[:, None, None]))
    spectrum[..., 49:52] = 0.1 * np.fft.rfft(x)[..., 49:52]
    assert flags(
        np.fft.irfft(spectrum), y, pd.DataFrame({"subject": np.arange(240) // 12})
    ) == {"noise floor"}


def test_columns_and_lengths(rng):
    x, y, metadata = study(rng, 30)
    own = rng.normal(size=30)[metadata["subject"]]
    metadata = metadata.assign(
        age=40 + 30 * y + 5 * own,
        height=np.where(own > 1, np.nan, own),
        site=np.array(["a", "b"])[y],
        date=(pd.Timestamp("2020") + pd.to_timedelta(400 * y + 30 * own, "D")).astype(
            str
        ),
        file=[
            f"{s}.{['edf', 'set'][k]}"
            for s, k in zip(metadata["subject"], y, strict=True)
        ],
        label=y,
    )
    kept = (y == 0) | (np.arange(len(y)) % 12 < 8)
    expected = {"age", "site", "date", "format", "length"}
    assert flags(x[kept], y[kept], metadata[kept]) == expected


def test_a_copy_is_found_though_scaled_and_cut_elsewhere(rng):
    x, y, metadata = study(rng)
    shifted = np.roll(np.hstack(x[24:36]), 50, axis=1)
    x[84:96] = 1e3 * shifted.reshape(4, 12, 128).swapaxes(0, 1) + 5
    probes = audit(x, y, metadata["subject"], sfreq=128).loc["duplicates"]
    assert probes["flagged"]
    assert "Subjects 2 and 7 share" in probes["note"]


@pytest.mark.parametrize("within", [False, True])
def test_random_labels_seldom_raise_an_alarm(rng, within):
    alarms = 0
    for _ in range(60):
        x, y, metadata = study(rng, 14, within)
        alarms += audit(x, y, metadata, sfreq=128, n_shuffles=99)["flagged"].any()
    assert alarms <= 7  # Three are expected.


def test_the_score_is_that_of_a_ridge_refitted_for_each_fold(rng):
    subjects, y = np.repeat(np.arange(15), 8), rng.integers(3, size=120)
    features = rng.normal(size=(120, 3)) + y[:, None] * [1, 0, 0]
    test = ShuffleTest(y, subjects, 19, np.random.RandomState(0))
    x, right = zscore(rankdata(features, axis=0)), np.zeros(120, bool)
    for held in (test.folds == k for k in range(10)):
        ridge = Ridge(0.3 * (~held).sum()).fit(
            x[~held], (np.eye(3) / np.bincount(y))[y[~held]]
        )
        right[held] = ((x[held] - x[~held].mean(0)) @ ridge.coef_.T).argmax(1) == y[
            held
        ]
    assert test.scores(features)[0] == pytest.approx(
        np.mean([right[y == k].mean() for k in range(3)]), 1e-5
    )


def test_the_command_audits_before_its_filters(tmp_path, capsys, rng):
    files = []
    for k in range(16):
        made = raw(8)
        made[:] = 1e-5 * (
            rng.normal(size=(6, 1024)) + k % 2 * np.sin(2 * np.pi * 50 * made.times)
        )
        files.append(fif(tmp_path, made, f"r{k}"))
    options = [str(table(*files)), "--band-pass", "1", "30", "--resample", "64"]
    for command in (["audit"], ["evaluate", "--model", "dgcnn", "--max-epochs", "1"]):
        assert main([*command, *options]) == 0
        assert "- mains (100%, chance 50%): Mains noise" in capsys.readouterr().out


def test_real_studies(data_dir):
    assert audit(*load_adhd()).loc["mains", "flagged"]
    dementia = load_recordings(data_dir / "dementia", window=4)
    assert audit(*dementia).loc["mains", "status"] == "not tested"
    assert not audit(*load_eegmat()).loc["mains", "flagged"]
    ssvep = load_recordings(data_dir / "ssvep", events=[1, 2, 3, 4], window=5)
    assert audit(*ssvep).loc["order", "flagged"]
