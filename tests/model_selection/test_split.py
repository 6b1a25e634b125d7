import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gnneeg.model_selection import CrossSubjectKFold, CrossTrialKFold, IntraSubjectKFold


def study(n_subjects, n_trials, n_windows):
    levels = [range(n_subjects), range(n_trials), range(n_windows)]
    index = pd.MultiIndex.from_product(levels, names=["subject", "trial", "second"])
    return index.to_frame(index=False)


def held_out(cv, table, column, y=None):
    return [sorted(set(table[column][test])) for _, test in cv.split(table, y)]


def test_subjects_are_dealt_in_turn(epochs, subjects):
    assert held_out(CrossSubjectKFold(3), study(7, 2, 2), "subject") == [
        [0, 3, 6],
        [1, 4],
        [2, 5],
    ]
    from_metadata = next(CrossSubjectKFold(2).split(epochs))
    names = np.array(list("abcd"))[subjects]
    assert_array_equal(
        next(CrossSubjectKFold(2).split(np.ones(40), groups=names)), from_metadata
    )


def test_the_papers_consecutive_folds():
    folds = held_out(
        CrossSubjectKFold(10, consecutive=True), study(123, 1, 1), "subject"
    )
    assert folds[1] == list(range(12, 24))
    assert folds[9] == list(range(108, 123))


def test_shuffle_and_stratify():
    table = study(12, 1, 3)
    table["y"] = table["subject"] % 2
    assert held_out(CrossSubjectKFold(2), table, "y") == [[0], [1]]
    cv = CrossSubjectKFold(6, stratify=True, shuffle=True, random_state=0)
    assert held_out(cv, table, "y", table["y"]) == [[0, 1]] * 6
    first = held_out(cv, table, "subject", table["y"])
    assert held_out(cv, table, "subject", table["y"]) == first
    cv.random_state = 1
    assert held_out(cv, table, "subject", table["y"]) != first


def test_subjects_and_stimuli_together():
    table = study(6, 6, 2)
    y = table["trial"] % 2
    for train, test in CrossSubjectKFold(3, hold_out_stimuli=True).split(table, y):
        for column in ("subject", "trial"):
            assert not set(table[column][train]) & set(table[column][test])
        assert (len(train), len(test)) == (32, 8)
        assert set(y[test]) == {0, 1}


def test_the_papers_time_blocks():
    table = study(2, 3, 30)
    folds = held_out(IntraSubjectKFold(10), table, "second")
    assert folds == [[3 * k, 3 * k + 1, 3 * k + 2] for k in range(10)]
    # Subjects given as groups must not hide the trials of the metadata.
    _, test = next(IntraSubjectKFold(10).split(table, groups=table["subject"]))
    assert len(test) == 2 * 3 * 3
    assert set(table["second"][test]) == {0, 1, 2}


def test_whole_trials_of_every_subject_and_class():
    table = study(4, 2, 5)
    for train, test in CrossTrialKFold(2).split(table, table["trial"]):
        assert table.iloc[test].groupby(["subject", "trial"]).size().tolist() == [5] * 4
        assert (
            set(table["subject"][train]) == set(table["subject"][test]) == {0, 1, 2, 3}
        )
        assert table["trial"][test].mean() == 0.5


def test_groups_name_the_trials():
    table = study(3, 4, 2)
    for train, test in CrossTrialKFold(2).split(table, groups=table["trial"]):
        assert not set(table["trial"][train]) & set(table["trial"][test])


@pytest.mark.parametrize("cv", [CrossSubjectKFold, CrossTrialKFold, IntraSubjectKFold])
def test_ids_are_needed(cv):
    with pytest.raises(ValueError, match="Pass groups="):
        next(cv(2).split(np.ones((8, 2, 2))))
    with pytest.raises(ValueError, match="Lower n_splits"):
        next(cv(9).split(study(2, 2, 2)))
    with pytest.raises(ValueError, match="Epoch 1 has no"):
        next(cv(2).split(np.ones(4), groups=[0, np.nan, 1, 1]))
    with pytest.raises(ValueError, match="groups has 3"):
        next(cv(2).split(np.ones(4), groups=[0, 1, 1]))
