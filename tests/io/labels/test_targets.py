"""Numbers to predict: from the table, from BIDS, and for each trial."""

import mne
import numpy as np
import pandas as pd
import pytest
from _files import NAMES, RATE, fif, mat, noise, raw, table, with_label_file
from numpy.testing import assert_allclose

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning


@pytest.fixture
def files(tmp_path):
    return [fif(tmp_path, raw(2), name) for name in "abcd"]


def write(files, heading, values, mark=";"):
    rows = [("file", "subject", heading)]
    rows += [(f.name, f.name[0], v) for f, v in zip(files, values, strict=True)]
    path = files[0].parent / "study.csv"
    path.write_text("".join(mark.join(row) + "\n" for row in rows), "utf-8")
    return path


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("age", ["7", "23.5", "40", "61"]),
        ("Age", ["07", "23,5", "40", "61,0"]),
        ("Age (years)", ["7", "23,5", "4e1", "+61"]),
        ("age", ["7 years", "23,5 y", "40", "61yrs"]),
        ("age", ["7 ms", "23.5 ms", "40ms", "61 ms"]),
    ],
)
def test_a_target_is_read_however_its_numbers_are_written(files, heading, values):
    epochs, y = load_recordings(write(files, heading, values), target="age")
    assert y.tolist() == [7, 23.5, 40, 61]
    assert not epochs.metadata.columns.str.contains("age|label").any()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["7 months", "23 y", "40 y", "61 y"], "row 2: the age '7 months' is not wri"),
        (["7", "20-25", "40", "61"], "row 3: the age '20-25' is no number"),
        (["7", "23", ">40", "61"], "row 4: the age '>40' is no number"),
        (["old", "young", "old", "young"], "For classes, set label"),
        (["7.5", "23,5", "40", "61"], "row 3: the age '23,5' has a comma"),
        (["7", "1.234", "40", "61"], "row 3: the age '1.234' may be a decimal"),
        (["", "n/a", "?", "-"], "Every recording .* has no age"),
    ],
)
def test_a_target_that_is_not_clear_is_refused_by_its_row(files, values, message):
    with pytest.raises(ValueError, match=message):
        load_recordings(write(files, "age", values), target="age")


def test_recordings_without_a_value_are_counted_and_codes_pointed_out(files):
    with pytest.warns(GnneegWarning, match="2 of 4 .* no age: b_raw.fif, d_raw.fif"):
        _, y = load_recordings(write(files, "age", ["7", "NA", "9", ""]), target="age")
    assert y.tolist() == [7, 9]
    with pytest.warns(GnneegWarning, match="row 3: the age -999 lies far"):
        load_recordings(write(files, "age", ["7", "-999", "9", "30"]), target="age")


def test_several_targets_are_columns_in_the_order_asked_for(files):
    study = table(*files, age=[1, 2, 3, 4], mmse=[30, 29, 28, 27])
    _, y = load_recordings(study, target=["mmse", "age"])
    assert y.tolist() == [[30, 1], [29, 2], [28, 3], [27, 4]]
    with pytest.raises(ValueError, match="no column 'iq', only"):
        load_recordings(study, target=["age", "iq"])
    with pytest.raises(ValueError, match="no column 'agee' .* It has age, mmse"):
        load_recordings(study, target="agee")
    with pytest.raises(ValueError, match="label is for classes"):
        load_recordings(study, target="age", label="label")


def test_a_table_of_events_gives_each_trial_its_value(tmp_path):
    text = "onset,type,rt,effort\n1,go,0.41,3\n4,stop,,1\n8,go,0.52,5\n12,go,n/a,2\n"
    study = with_label_file(tmp_path, "events.csv", text)
    with pytest.warns(GnneegWarning, match="Dropped 1 events that have no rt"):
        epochs, y = load_recordings(study, target=["rt", "effort"], events=["go"])
    assert y.tolist() == [[0.41, 3], [0.52, 5]]
    assert epochs.metadata["onset"].tolist() == [1, 8]

    study = with_label_file(tmp_path, "events.csv", "onset,duration,mood\n0,4,2.5\n")
    assert load_recordings(study, target="mood")[1].tolist() == [2.5, 2.5]


def test_a_recordings_value_holds_for_the_windows_at_its_events(tmp_path):
    made = raw(events=[(1, 0, "tone"), (5, 0, "other"), (9, 0, "tone")])
    study = table(fif(tmp_path, made), age=[31])
    epochs, y = load_recordings(study, target="age", events=["tone"])
    assert y.tolist() == [31, 31]
    assert epochs.metadata["onset"].tolist() == [1, 9]


def test_ratings_come_from_epochs_matlab_and_the_names_of_events(tmp_path):
    ratings = [2.5, 7.0, 4.0]
    epochs = mne.EpochsArray(
        1e-6 * noise(3, 6, 2 * RATE),
        mne.create_info(NAMES, RATE, "eeg"),
        metadata=pd.DataFrame({"Valence": ratings}),
    )
    epochs.save(tmp_path / "a-epo.fif")
    loaded, y = load_recordings(tmp_path / "a-epo.fif", target="valence")
    assert y.tolist() == ratings
    assert "Valence" not in loaded.metadata

    fields = {"data": noise(3, 6, 2 * RATE), "valence": ratings, "arousal": [1, 2, 3]}
    options = {"sfreq": RATE, "ch_names": NAMES, "target": ["arousal", "valence"]}
    _, y = load_recordings(mat(tmp_path / "a.mat", **fields), **options)
    assert_allclose(y, np.c_[[1, 2, 3], ratings])

    made = raw(events=[(3 * k, 0, f"{value}") for k, value in enumerate(ratings)])
    assert load_recordings(made, target="events")[1].tolist() == ratings


def test_bids_gives_the_value_of_the_session_the_person_or_the_trial(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    for subject, session in ("11", "12", "21"):
        stem = f"sub-{subject}/ses-{session}/eeg/sub-{subject}_ses-{session}_task-a"
        (tmp_path / stem).parent.mkdir(parents=True)
        raw(2).save(tmp_path / f"{stem}_eeg.fif")
        (tmp_path / f"{stem}_events.tsv").write_text(
            f"onset\tduration\tresponse_time\n0\t0\t0.{subject}{session}\n"
        )
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tage\nsub-1\t9\nsub-2\t50"
    )
    (tmp_path / "sub-1/sub-1_sessions.tsv").write_text("session_id\tage\nses-2\t11")
    (tmp_path / "phenotype").mkdir()
    (tmp_path / "phenotype/a.tsv").write_text("participant_id\tiq\nsub-2\t1\nsub-1\t2")
    epochs, y = load_recordings(tmp_path, target=["age", "iq"])
    assert y.tolist() == [[9, 2], [11, 2], [50, 1]]
    assert "age" not in epochs.metadata
    _, y = load_recordings(tmp_path, target="response_time")
    assert y.tolist() == [0.11, 0.12, 0.21]
