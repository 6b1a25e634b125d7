import codecs
import csv
import io
import re

import mne
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import gnneeg
from gnneeg.cli import main
from gnneeg.datasets import load_recordings
from gnneeg.exceptions import GnneegWarning
from gnneeg.io import _study, _text

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:mne")
NAMES = ["Fp1", "C3", "C4", "O1"]
ARRAYS = {"sfreq": 100, "ch_names": NAMES}
SIGNAL = np.random.default_rng(0).normal(0, 20, (4, 600)).round(2)
ROWS = [
    ["file", "subject", "label", "age"],
    ["eeg/a.npy", "007", "rest", "21.5"],
    ["eeg/é.npy", "012", "tâche", "30"],
]


def raw(names=NAMES, data=SIGNAL, sfreq=100.0):
    return mne.io.RawArray(1e-6 * data, mne.create_info(names, sfreq, "eeg"))


def write(path, recording):
    if path.suffix == ".fif":
        recording.save(path, verbose="error")
    else:
        mne.export.export_raw(path, recording, verbose="error")


def table_of(folder, *files):
    rows = [f"{file},s{i},{'ab'[i % 2]}" for i, file in enumerate(files)]
    (folder / "recordings.csv").write_text("\n".join(["file,subject,label", *rows]))
    return folder / "recordings.csv"


def text(rows=ROWS, delimiter=",", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **options).writerows(rows)
    return out.getvalue()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "eeg").mkdir()
    for name in ("a", "é", "Ж"):
        np.save(tmp_path / "eeg" / f"{name}.npy", SIGNAL)
    return tmp_path


FORMS = {
    "plain": text().encode(),
    "bom": text().encode("utf-8-sig"),
    "utf16": text(delimiter="\t").encode("utf-16"),
    "utf16 big-endian": codecs.BOM_UTF16_BE + text().encode("utf-16-be"),
    "utf16 unmarked": text().encode("utf-16-le"),
    "cp1252": text().encode("cp1252"),
    "semicolons, decimal commas": text(delimiter=";").replace("21.5", "21,5").encode(),
    "quoted decimal comma": text().replace("21.5", '"21,5"').encode(),
    "sep line": ("sep=;\r\n" + text(delimiter=";")).encode(),
    "header case": text([[" File", "SUBJECT ", "Label", "Age"], *ROWS[1:]]).encode(),
    "title": text([["My study, 2020", "", "", ""], [], *ROWS]).encode(),
    "empty rows": text([ROWS[0], [""] * 4, ROWS[1], [], ROWS[2], []]).encode(),
    "empty columns": text([["", *row, ""] for row in ROWS]).encode(),
    "backslashes": text().replace("/", "\\").encode(),
    "old mac": text(lineterminator="\r").encode(),
    "spaces": text().replace(",", " , ").encode(),
    "all quoted": text(quoting=csv.QUOTE_ALL).encode(),
    "kept as text": text().replace("007", '="007"').encode(),
    "decomposed": text().replace("é", "e\u0301").replace("â", "a\u0302").encode(),
}


def check_table(file):
    epochs, y = load_recordings(file, **ARRAYS)
    assert y.tolist() == ["rest"] * 3 + ["tâche"] * 3
    assert epochs.metadata["subject"].tolist() == ["007"] * 3 + ["012"] * 3
    assert epochs.metadata["age"].tolist() == [21.5] * 3 + [30] * 3


@pytest.mark.parametrize("form", FORMS)
def test_the_table_reads_the_same_however_saved(folder, form):
    (folder / "table.csv").write_bytes(FORMS[form])
    check_table(folder / "table.csv")


def test_xlsx(folder):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (["Title"], ROWS[0], ["eeg/a.npy", 7, "rest", 21.5], [], ROWS[2]):
        sheet.append(row)
    sheet["B3"].number_format = "000"
    book.save(folder / "recordings.xlsx")
    check_table(folder)


def test_code_pages_are_settled_by_file_names_or_reported(folder):
    file = folder / "table.csv"
    file.write_bytes("file,subject,label\neeg/Ж.npy,1,покой".encode("cp1251"))
    assert load_recordings(file, **ARRAYS)[1][0] == "покой"
    file.write_bytes("file,subject,label\neeg/a.npy,1,покой".encode("cp1251"))
    with pytest.warns(GnneegWarning, match="read as cp1252, so row 2"):
        load_recordings(file, **ARRAYS)
    assert load_recordings(file, encoding="cp1251", **ARRAYS)[1][0] == "покой"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("21.5", "21,5", "row 2: 5 cells under 4"),
        ("012", "7", "rows 2 and 3: the subjects '007' and '7'"),
        ("tâche", "Rest", "rows 2 and 3: the labels"),
        ("tâche", "", "row 3: no label"),
        ("é.npy", "a.npy", "rows 2 and 3: both name"),
        ("é.npy", "x.npy", "row 3: there is no file"),
        ("subject", "person", "no column 'subject'"),
        ("age", "Label", "label heads two columns"),
        ("file", "path", "no column 'file'"),
    ],
)
def test_an_ambiguous_table_names_cause_and_row(folder, old, new, message):
    (folder / "table.csv").write_text(text().replace(old, new), "utf-8", newline="")
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        load_recordings(folder / "table.csv", **ARRAYS)


def test_a_thousands_mark_is_not_guessed(folder):
    (folder / "table.csv").write_bytes(text().replace("21.5", '"1,234"').encode())
    with pytest.warns(GnneegWarning, match="row 2: 1,234 in column 'age'"):
        epochs, _ = load_recordings(folder / "table.csv", **ARRAYS)
    assert epochs.metadata["age"][0] == "1,234"


def save_as(path):
    frame = pd.DataFrame(SIGNAL.T, columns=NAMES)
    if path.suffix == ".npy":
        np.save(path, SIGNAL.T)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, {"eeg": SIGNAL, "fs": 100})
    elif path.suffix == ".csv":
        frame.to_csv(path, sep=";", decimal=",", index_label="time")
    elif path.suffix == ".txt":
        frame.to_csv(path, sep=" ", header=False, index=False)
    else:
        write(path, raw())


@pytest.mark.filterwarnings("ignore:Left out time")
@pytest.mark.parametrize(
    "suffix", ["edf", "bdf", "vhdr", "set", "fif", "npy", "mat", "csv", "txt"]
)
def test_each_format_whole_and_truncated(tmp_path, suffix):
    file = tmp_path / f"a_eeg.{suffix}"
    save_as(file)
    epochs, _ = load_recordings(table_of(tmp_path, file.name), **ARRAYS)
    assert epochs.ch_names == NAMES
    assert_allclose(np.hstack(epochs.get_data()), 1e-6 * SIGNAL, atol=1e-8)
    data = file.with_suffix(".eeg") if suffix == "vhdr" else file
    content = data.read_bytes()
    end = (
        content.index(b"\n", 8000) + 5
        if suffix in ("csv", "txt")
        else len(content) * 3 // 4 + 3
    )
    data.write_bytes(content[:end])
    with pytest.raises(ValueError, match=f"{file.name} (is truncated|cannot be read)"):
        load_recordings(tmp_path, **ARRAYS)


def test_clinical_names_and_orders_are_brought_into_line(tmp_path):
    clinical = [
        "EEG O1-REF",
        "EEG C4-REF",
        "EEG C3-REF",
        "EEG FP1-REF",
        "ECG EKG",
        "POL E",
    ]
    write(tmp_path / "a.edf", raw())
    write(tmp_path / "b.edf", raw(clinical, np.vstack([SIGNAL[::-1], SIGNAL[:2]])))
    with pytest.warns(GnneegWarning, match="Left out ECG EKG, POL E"):
        epochs, _ = load_recordings(table_of(tmp_path, "a.edf", "b.edf"))
    assert_allclose(epochs.get_data()[3:], epochs.get_data()[:3], atol=1e-8)


def test_other_channels_and_rates_are_refused_by_name(tmp_path):
    write(tmp_path / "a.fif", raw())
    write(tmp_path / "b.fif", raw(["Fp1", "C3", "C4", "Cz"]).resample(200))
    table = table_of(tmp_path, "a.fif", "b.fif")
    with pytest.raises(
        ValueError, match="b.fif and a.fif differ in the good channel Cz, O1"
    ):
        load_recordings(table)
    with pytest.raises(ValueError, match="b.fif is at 200 Hz"):
        load_recordings(table, channels="common")
    with pytest.raises(ValueError, match="b.fif lacks channel O1"):
        load_recordings(table, channels=["O1"], resample=100)
    options = {"resample": 100, "band_pass": (4, 30), "window": 3, "overlap": 1.5}
    with pytest.warns(GnneegWarning, match="Left out O1, Cz"):
        epochs, _ = load_recordings(table, channels="common", **options)
    expected = raw().filter(4, 30).get_data()[:3, 150:450]
    assert epochs.metadata["onset"].tolist() == [0, 1.5, 3] * 2
    assert_allclose(epochs.get_data()[[1, 4]], [expected] * 2, atol=2e-7)


def test_flat_missing_and_bad_stretches_are_dropped_and_counted(tmp_path):
    data = SIGNAL.copy()
    data[:, 120:160] = 5
    data[2, 350] = np.nan
    write(
        tmp_path / "a.fif",
        raw(data=data).set_annotations(mne.Annotations(5.2, 0.1, "BAD_move")),
    )
    with pytest.warns(GnneegWarning, match="Dropped 3 windows .* 3 in a.fif"):
        epochs, _ = load_recordings(
            table_of(tmp_path, "a.fif"), window=1, band_pass=(8, 13)
        )
    assert epochs.metadata["onset"].tolist() == [0, 2, 4]
    assert np.isfinite(epochs.get_data()).all()


def test_limits(folder, monkeypatch):
    table = table_of(folder, "eeg/a.npy", "eeg/é.npy")
    with pytest.raises(ValueError, match="window is in seconds"):
        load_recordings(table, window=1e9, **ARRAYS)
    with pytest.raises(ValueError, match="a.npy gives no window"):
        load_recordings(table, window=7, **ARRAYS)
    monkeypatch.setattr(_study, "MAX_VALUES", 10_000)
    with pytest.raises(ValueError, match="Lower overlap"):
        load_recordings(table, overlap=1.9, **ARRAYS)
    monkeypatch.setattr(_text, "MAX_ROWS", 2)
    with pytest.raises(ValueError, match="over 2 rows"):
        load_recordings(table, **ARRAYS)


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


def test_real_rates_are_not_mixed(data_dir, tmp_path):
    runs = sorted((data_dir / "MNE-eegbci-data").resolve().rglob("S0*R[01][40].edf"))
    with pytest.raises(ValueError, match="S088R10.edf is at 128 Hz"):
        load_recordings(table_of(tmp_path, *runs))


def test_evaluate_fit_and_predict_from_the_command_line(
    planted, tmp_path, capsys, monkeypatch
):
    epochs, y = planted
    monkeypatch.chdir(tmp_path)
    rows = [["file", "subject", "label"]]
    for subject, label in np.ndindex(4, 2):
        chosen = epochs[
            (epochs.metadata["subject"] == subject).to_numpy() & (y == label)
        ]
        file = tmp_path / f"{subject}_{label}.fif"
        write(file, mne.io.RawArray(np.hstack(chosen.get_data()), epochs.info))
        rows.append([file.name, f"00{subject}", ["=1+1", "task"][label]])
    (tmp_path / "recordings.csv").write_text(text(rows), newline="")
    folds = "--folds 2 --inner-folds 2"
    preparation = "--window 1.5 --band-pass 1 50 --resample 100 --max-epochs 8"
    assert (
        main(f"evaluate recordings.csv {folds} --report r.html {preparation}".split())
        == 0
    )
    assert float(re.search(r"mean +([\d.]+)", capsys.readouterr().out)[1]) > 70
    assert (tmp_path / "r.html").stat().st_size > 100_000
    assert main(f"fit recordings.csv {preparation}".split()) == 0
    assert main(["predict", "recordings.csv"]) == 0
    table = pd.read_csv("predictions.csv", dtype={"subject": str})
    pooled, windows = table[:8], table[8:]
    assert pooled["prediction"].tolist() == ["'=1+1", "task"] * 4
    assert pooled["subject"][2] == "001"
    X, _ = load_recordings(
        "recordings.csv", window=1.5, band_pass=(1, 50), resample=100
    )
    expected = gnneeg.load("model.gnneeg").predict_proba(X)[:, 1]
    assert_allclose(windows["p_task"], expected, atol=1e-7)
    assert_allclose(pooled["p_task"], expected.reshape(8, 20).mean(axis=1), atol=1e-7)
    assert main("predict 0_1.fif --out one.csv".split()) == 0
    assert_array_equal(pd.read_csv("one.csv")["level"], ["recording"] + ["window"] * 20)
    capsys.readouterr()
    for command in (
        "predict recordings.csv --out recordings.csv",
        "predict 0_1.fif --model r.html",
    ):
        assert main(command.split()) == 1
        assert capsys.readouterr().err.count("\n") == 1


def test_a_signal_with_a_title_units_and_an_empty_channel(tmp_path):
    rows = [["Export"], [*NAMES, "Cz"], ["uV"] * 5, *([*row, ""] for row in SIGNAL.T)]
    (tmp_path / "a.csv").write_bytes(text(rows).encode())
    with pytest.warns(GnneegWarning, match="Left out Cz"):
        epochs, _ = load_recordings(table_of(tmp_path, "a.csv"), sfreq=100)
    assert epochs.ch_names == NAMES
    assert_allclose(np.hstack(epochs.get_data()), 1e-6 * SIGNAL)


def test_one_odd_cell_among_numbers_is_named(folder):
    (folder / "table.csv").write_bytes(
        text([*ROWS, ["eeg/Ж.npy", "9", "rest", "(4)"]]).encode()
    )
    with pytest.warns(GnneegWarning, match=r"row 4: '\(4\)' is no plain number"):
        load_recordings(folder / "table.csv", **ARRAYS)
