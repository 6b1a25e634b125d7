import mne
import numpy as np
import pytest
import torch
from _registry import QUICK
from numpy.testing import assert_allclose, assert_array_equal

import gnneeg
from gnneeg import DistillationClassifier, GCMAEPretrainer, GraphTransformerClassifier
from gnneeg.datasets import make_eeg_classification, sliding_windows

FEW = ["C3", "O1", "Fp1"]


@pytest.mark.parametrize("encoder", ["transformer", "dgcnn"])
@pytest.mark.parametrize(
    ("size", "depth", "width"), [("tiny", 4, 64), ("large", 8, 128)]
)
def test_the_papers_sizes(epochs, y, encoder, size, depth, width):
    model = GraphTransformerClassifier(encoder=encoder, size=size, max_epochs=1).fit(
        epochs, y
    )
    assert (len(model.module_.encoder.layers), model.module_.encoder.width) == (
        depth,
        width,
    )


def terms(row):
    return {key[6:-5] for key in row if key.endswith("_loss") and key != "train_loss"}


def test_objectives_and_their_terms(epochs):
    contrast = {"teacher_contrast", "student_contrast"}
    rebuild = {
        f"{who}_{what}"
        for who in ("teacher", "student")
        for what in ("feature", "structure")
    }
    for objective, first, last in [
        ("joint", contrast | rebuild, contrast | rebuild),
        ("contrastive", contrast, contrast),
        ("autoencoder", rebuild, rebuild),
        ("sequential", contrast, rebuild),
    ]:
        history = GCMAEPretrainer(FEW, objective=objective, **QUICK).fit(epochs).history
        assert (terms(history[0]), terms(history[1])) == (first, last)
        total = sum(history[1][f"train_{term}_loss"] for term in last)
        assert history[1]["train_loss"] == pytest.approx(total, 1e-5)


def test_momentum_queue_and_mask_token(epochs):
    options = {"batch_size": -1, "random_state": 0, "momentum": 0.9, "lr": 0.1}
    before, after = (
        GCMAEPretrainer(FEW, max_epochs=n, **options).fit(epochs).module_
        for n in (0, 1)
    )
    for k, name in enumerate(("teacher", "student")):
        old, new = (getattr(m, name).encoder.embed.weight for m in (before, after))
        torch.testing.assert_close(
            after.key_branches[k].encoder.embed.weight, 0.9 * old + 0.1 * new
        )
        assert getattr(after, name).mask_token.all()
    # Each epoch adds four keys: teacher and student, each augmented and reconstructed.
    assert torch.equal(after.queue[160:], before.queue[:-160])


@pytest.mark.parametrize("encoder", ["transformer", "dgcnn"])
def test_different_caps_are_matched_by_name(epochs, y, encoder):
    other, labels = make_eeg_classification(
        2, 6, channels=["Cz", "T3", "C3", "O2"], sfreq=200, random_state=0
    )
    source = GCMAEPretrainer(["C3", "T7"], encoder=encoder, **QUICK).fit(
        [epochs[:20], other, epochs[20:]]
    )
    assert source.ch_names_ == [*epochs.ch_names, "Cz", "O2"]
    together = source.transform([other, epochs])
    assert_allclose(together[:12], source.transform(other), atol=1e-5)
    inputs = source.get_dataset(other).fields
    assert inputs["present"][0].nonzero().ravel().tolist() == [3, 6, 8, 9]
    noisy = inputs["x"] + 9 * ~inputs["present"][..., None]
    seen = source.module_(noisy, inputs["present"], torch.ones(10, 10))
    torch.testing.assert_close(
        seen, source.module_(**inputs, adjacency=torch.ones(10, 10))
    )
    model = GraphTransformerClassifier(pretrained=source, freeze=True, **QUICK).fit(
        other, labels
    )
    electrodes = source.module_.teacher.encoder.electrodes
    assert torch.equal(model.module_.encoder.electrodes, electrodes[[8, 6, 3, 9]])


def test_the_student_needs_only_its_channels_and_stands_alone(epochs, y, tmp_path):
    model = DistillationClassifier(FEW, teacher_size="tiny", **QUICK).fit(epochs, y)
    expected, headset = model.predict_proba(epochs), epochs.copy().pick(FEW[::-1])
    assert_array_equal(model.predict_proba(headset), expected)
    assert model.teacher_.ch_names_ == epochs.ch_names
    gnneeg.save(model.student_, tmp_path / "student")
    gnneeg.save(model, tmp_path / "both")
    assert_array_equal(
        gnneeg.load(tmp_path / "student").predict_proba(headset), expected
    )
    assert (tmp_path / "student").stat().st_size < (
        tmp_path / "both"
    ).stat().st_size / 10


def test_without_lessons_it_is_the_student_alone(epochs, y):
    alone = GraphTransformerClassifier(**QUICK).fit(epochs.copy().pick(FEW), y)
    model = DistillationClassifier(FEW, logit_weight=0, topology_weight=0, **QUICK).fit(
        epochs, y
    )
    assert_array_equal(model.predict_proba(epochs), alone.predict_proba(epochs))


# Unlike the paper's own loss, the two that it is compared with are not scaled.
@pytest.mark.parametrize(
    ("topology", "weight"), [("gtd", 1), ("lsp", 10), ("gcrd", 10)]
)
def test_a_student_of_another_width_on_the_whole_cap(epochs, y, topology, weight):
    options = QUICK | {"max_epochs": 8, "student_size": "tiny", "topology": topology}
    history = (
        DistillationClassifier(8, topology_weight=weight, **options)
        .fit(epochs, y)
        .history
    )
    assert terms(history[0]) == {"class", "logit", "topology"}
    key = "train_topology_gap" if topology == "gtd" else "train_topology_loss"
    assert history[-1, key] < history[0, key]


def test_logits_pass_on_what_the_teacher_knows(planted):
    epochs, y = planted
    teacher = GraphTransformerClassifier(**QUICK | {"max_epochs": 5}).fit(epochs, y)
    before = teacher.predict_proba(epochs)
    shuffled = np.random.default_rng(0).permutation(y)
    model = DistillationClassifier(
        FEW, teacher=teacher, logit_weight=5, **QUICK | {"max_epochs": 5}
    )
    assert model.fit(epochs, shuffled).score(epochs, y) > 0.9
    assert_array_equal(teacher.predict_proba(epochs), before)


@pytest.mark.parametrize(
    ("seconds", "count"), [(50, 1), (109.9, 2), (110, 3), (300, 9)]
)
def test_the_sliding_window_corpus(rng, seconds, count):
    data = rng.standard_normal((1, round(10 * seconds)))
    raw = mne.io.RawArray(data, mne.create_info(["Cz"], 10.0, "eeg"), first_samp=77)
    (epochs,) = sliding_windows(raw, 50, 20)
    assert len(epochs) == count
    assert_array_equal(epochs.get_data()[-1], data[:, 300 * (count - 1) :][:, :500])
