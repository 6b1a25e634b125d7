import pybv
import pytest
from _files import NAMES, RATE, at, raw
from numpy.testing import assert_allclose

from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning

EVENTS = """onset\tduration\ttrial_type\tvalue
-3\t1\tinstruction\t5
0\t2\tface\t11
4\tn/a\thouse\t21
8\t2\tn/a\t11
"""


@pytest.fixture
def root(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tgroup\nsub-01\ta\nsub-02\tb\nsub-03\ta\n"
    )
    for subject in ("01", "02", "03"):
        add(tmp_path, subject)
    return tmp_path


def add(root, subject, session="1", task="look"):
    folder = root / f"sub-{subject}/ses-{session}/eeg"
    stem = f"sub-{subject}_ses-{session}_task-{task}"
    options = {"sfreq": RATE, "ch_names": NAMES, "fname_base": f"{stem}_eeg"}
    pybv.write_brainvision(data=raw(10).get_data(), folder_out=folder, **options)
    (folder / f"{stem}_events.tsv").write_text(EVENTS)


def test_events_are_named_by_trial_type_or_another_column(root):
    with pytest.warns(GnneegWarning) as caught:
        X, y = load_recordings(root, label="events")
    said = " ".join(str(note.message) for note in caught)
    assert "Dropped 3 events whose name or onset is n/a" in said
    assert "Dropped 3 events whose window would cross" in said
    assert y.tolist() == ["face", "house"] * 3
    assert_allclose(X.get_data()[:2], at(raw(10).get_data(), [0, 4]), atol=1e-10)
    for options in {"label": "value"}, {"event_column": "value"}:
        y = load_recordings(root, events=["11"], **options)[1]
        assert y.tolist() == ["11"] * 6


def test_subjects_without_a_label_are_skipped_and_counted(root):
    (root / "participants.tsv").write_text(
        "participant_id\tgroup\nsub-01\ta\nsub-02\tn/a\n"
    )
    with pytest.warns(GnneegWarning, match="Left out 2 subjects .*: 02, 03"):
        assert load_recordings(root)[1].tolist() == ["a"] * 5


def test_links_are_read_and_files_not_fetched_are_named(root):
    store = root / ".git/annex"
    store.mkdir(parents=True)
    for k, file in enumerate(sorted(root.glob("sub-*/*/eeg/*_eeg.*"))):
        kept = store / f"MD5E-{k}{file.suffix}"
        file.rename(kept)
        file.symlink_to(kept)
        if "sub-03" in file.name and file.suffix == ".eeg":
            kept.unlink()
    with pytest.warns(GnneegWarning, match="not been fetched: sub-03"):
        assert set(load_recordings(root)[0].metadata["subject"]) == {"01", "02"}


def test_a_choice_of_task_and_session(root):
    add(root, "01", "2")
    add(root, "02", "2", "rest")
    X, _ = load_recordings(root, task="look", session=2)
    assert set(X.metadata["file"]) == {
        "sub-01/ses-2/eeg/sub-01_ses-2_task-look_eeg.vhdr"
    }
    with pytest.raises(ValueError, match="no task 'sleep', only look, rest"):
        load_recordings(root, task="sleep")


def test_channels_tsv_gives_types_and_bad_channels(root):
    rows = ["name\ttype\tunits\tstatus", "Fp1\tVEOG\tuV\tgood", "C3\tEEG\tuV\tbad"]
    (root / "task-look_channels.tsv").write_text("\n".join(rows))
    with pytest.warns(GnneegWarning, match="Left out Fp1, C3"):
        assert load_recordings(root)[0].ch_names == ["Fp2", "C4", "O1", "O2"]


def test_a_split_file_is_read_once(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    folder = tmp_path / "sub-01/eeg"
    folder.mkdir(parents=True)
    options = {"split_size": "2MB", "split_naming": "bids"}
    raw(120, sfreq=1000).save(folder / "sub-01_task-x_eeg.fif", **options)
    assert len(list(folder.iterdir())) > 1
    assert len(load_recordings(tmp_path, label="task")[1]) == 60


def test_events_of_one_type_and_several_values_stay_apart(root):
    for file in root.rglob("*_events.tsv"):
        rows = ["onset\tduration\ttrial_type\tvalue", "0\t2\tcue\t1", "2\t2\tcue\t2"]
        file.write_text("\n".join([*rows, "6\t2\trest\t9"]))
    with pytest.warns(GnneegWarning, match="'cue' differ in their value"):
        assert set(load_recordings(root, label="events")[1]) == {
            "cue/1",
            "cue/2",
            "rest",
        }
    for options in {"label": "trial_type"}, {"events": ["cue", "rest"]}:
        assert (
            load_recordings(root, **options)[1].tolist() == ["cue", "cue", "rest"] * 3
        )
