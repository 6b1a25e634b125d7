from unittest import mock

import mne
import numpy as np
import pytest
from _registry import EXTRACTORS, name
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from gnneeg.channels import CHANNELS_1020, standard_name
from gnneeg.model_selection import CrossSubjectKFold, CrossTrialKFold, IntraSubjectKFold

seeded = settings(derandomize=True, database=None, deadline=None)
INFO = mne.create_info(list(CHANNELS_1020[3:9]), 100.0, "eeg")
SIGNAL = np.random.default_rng(0).standard_normal((5, 6, 150))


@seeded
@given(
    ids=st.lists(
        st.tuples(st.integers(0, 7), st.integers(0, 2), st.booleans()), max_size=60
    ),
    n_splits=st.integers(2, 4),
    seed=st.integers(0, 9),
    option=st.sampled_from(["stratify", "consecutive", None]),
)
def test_splitters_partition_and_keep_their_units_whole(ids, n_splits, seed, option):
    # These rows make sure of enough subjects, and of one long trial.
    table = np.array(ids + [(s, 0, s % 2) for s in (0, 0, 0, 0, 1, 2, 3)])
    shuffled = {"shuffle": True, "random_state": seed}
    for cv, unit in [
        (
            CrossSubjectKFold(
                n_splits, **shuffled, **({option: True} if option else {})
            ),
            table[:, 0],
        ),
        (CrossTrialKFold(n_splits, **shuffled), 3 * table[:, 0] + table[:, 1]),
        (IntraSubjectKFold(n_splits), np.arange(len(table))),
    ]:
        splits = list(cv.split(table, table[:, 2], table[:, :2]))
        assert sorted(np.concatenate([test for _, test in splits])) == list(
            range(len(table))
        )
        for train, test in splits:
            assert len(test) > 0
            assert len(train) + len(test) == len(table)
            assert not set(unit[train]) & set(unit[test])


@pytest.mark.parametrize("step", EXTRACTORS, ids=name)
@settings(seeded, max_examples=8)
@given(order=st.permutations(range(6)), chunk=st.integers(1, 5000))
def test_channel_order_and_chunk_size(step, order, chunk):
    expected = clone(step).set_params(info=INFO).fit_transform(SIGNAL)
    if name(step) == "LogCovariance":
        expected = expected.reshape(5, 6, 5, 6)[..., order].reshape(5, 6, 30)
    if name(step).endswith("Adjacency"):
        expected = expected[..., order]
    if name(step) != "SpectralTopomaps":
        expected = expected[:, order]
    with mock.patch("gnneeg._core.gate.CHUNK_SIZE", chunk):
        permuted = clone(step).set_params(info=mne.pick_info(INFO, order))
        assert_allclose(permuted.fit_transform(SIGNAL[:, order]), expected, atol=1e-7)


PIECES = [
    "EEG",
    "RAW",
    " ",
    ".",
    "-",
    "_",
    ":",
    "Fp1",
    "t3",
    "A1",
    "a2",
    "REF",
    "E7",
    "x",
    "\n",
]


@settings(seeded, max_examples=1000)
@given(st.text(max_size=8) | st.lists(st.sampled_from(PIECES), max_size=6).map("".join))
def test_names_survive_normalising_twice(written):
    assert standard_name(standard_name(written)) == standard_name(written)
