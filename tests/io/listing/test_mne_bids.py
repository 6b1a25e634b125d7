import mne
import pytest
from _short_study import raw

from gnneeg.datasets import load_recordings

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:mne")


def test_bids(tmp_path):
    from mne_bids import BIDSPath, write_raw_bids

    recording = raw().set_annotations(
        mne.Annotations([0, 2], [2, 4], ["left", "right"])
    )
    for subject in ("007", "012"):
        path = BIDSPath(subject, task="rest", root=tmp_path)
        write_raw_bids(
            recording, path, format="EDF", allow_preload=True, verbose="error"
        )
    people = "participant_id\tage\tgroup\nsub-007\t61\tPD\nsub-012\tn/a\tcontrol\n"
    (tmp_path / "participants.tsv").write_text(people)
    epochs, y = load_recordings(tmp_path)
    assert y.tolist() == ["PD"] * 3 + ["control"] * 3
    assert epochs.metadata.loc[0, ["subject", "age"]].tolist() == ["007", 61]
    epochs, y = load_recordings(tmp_path, label="events")
    assert y.tolist() == ["left", "right", "right"] * 2
    assert epochs.metadata["trial"].tolist() == [0, 1, 1, 2, 3, 3]
    with pytest.raises(ValueError, match="a column of age, group, task"):
        load_recordings(tmp_path, label="diagnosis")
    (tmp_path / "participants.tsv").write_text(people.replace("\t", ";"))
    assert load_recordings(tmp_path)[1].tolist() == ["PD"] * 3 + ["control"] * 3
