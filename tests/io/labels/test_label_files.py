"""Label files in the forms of public data sets, with made-up content."""

from datetime import UTC, datetime

import numpy as np
import pytest
from _files import NAMES, RATE, edf, fif, noise, raw, table, with_label_file

from gnneeg.exceptions import GnneegWarning
from gnneeg.io import load_recordings

SEIZURES = {"events": ["seizure"], "background": "none"}


def seizure_onsets(source, **options):
    X, y = load_recordings(source, **SEIZURES | options)
    return X.metadata["onset"][y == "seizure"].tolist()


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("onset,end_time", "6,12"),
        ("Onset (s),Offset (s)", "6,12"),
        ("Onset,Duration (sec)", "6,6"),
        ("Seizure Start Time,Seizure End Time", "6,12"),
        ("startTime,stopTime", "6,12"),
        ("onset [ms],duration", "6000,6000"),
        ("start_min,length_s", "0.1,6"),
        ("start_sample,end_sample", f"{6 * RATE},{12 * RATE}"),
        ("onset,duration,end", "6,n/a,12"),
        ("start,end", "00:00:06,00:00:12"),
    ],
)
def test_each_spelling_of_a_seizures_times(tmp_path, header, times):
    study = with_label_file(tmp_path, "e.csv", f"{header},label\n{times},seizure\n")
    assert seizure_onsets(study) == [6, 8, 10]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("onset,dauer,label\n6,6,seizure", "dauer"),
        ("onset,duration,label,rater 2\n6,6,seizure,none", "rater_2"),
        ("onset,duration,label,class\n2,2,seizure,a\n6,6,seizure,b", "class"),
    ],
)
def test_a_column_that_is_not_used_is_named(tmp_path, text, column):
    with pytest.warns(GnneegWarning, match=f"column {column} of its events is not"):
        seizure_onsets(with_label_file(tmp_path, "e.csv", text))


def test_a_table_of_times_alone(tmp_path):
    study = with_label_file(tmp_path, "e.csv", "start,end\n6,10")
    assert seizure_onsets(study) == [6, 8]


def test_times_of_day_count_from_the_recordings_start(tmp_path):
    study = with_label_file(tmp_path, "e.csv", "start,end\n23:59:58,00:00:02")
    with pytest.raises(ValueError, match="not clear whether the start 23:59:58"):
        seizure_onsets(study)
    fif(tmp_path, raw().set_meas_date(datetime(2020, 1, 1, 23, 59, 50, tzinfo=UTC)))
    assert seizure_onsets(study) == [8, 10]


def test_a_seizure_that_tuh_lists_for_each_channel_is_one(tmp_path):
    rows = "FP1-F7,6,10,fnsz,1\nF7-T3,7,12,fnsz,1\nC3-P3,0,20,bckg,1\n"
    text = "channel,start_time,stop_time,label,confidence\n" + rows
    assert seizure_onsets(with_label_file(tmp_path, "e.csv", text)) == [6, 8, 10]


def test_a_row_for_each_trial_of_an_array(tmp_path):
    np.save(tmp_path / "a.npy", noise(3, 6, RATE))
    study = table(tmp_path / "a.npy", events=["y.csv"])
    options = {"sfreq": RATE, "ch_names": NAMES, "event_column": "mood"}
    (tmp_path / "y.csv").write_text("mood\nsad\nglad\nsad")
    assert load_recordings(study, **options)[1].tolist() == ["sad", "glad", "sad"]
    (tmp_path / "y.csv").write_text("mood,subject\nsad,1\nglad,1\nsad,2")
    with pytest.warns(GnneegWarning, match="several subjects"):
        assert load_recordings(study, **options)[0].metadata["subject"].tolist() == [
            *"112"
        ]
    (tmp_path / "y.csv").write_text("mood\nsad\nglad")
    with pytest.raises(ValueError, match="has 2 labels, but .* has 3 epochs"):
        load_recordings(study, **options)


def test_stages_as_numpy_saves_them_and_a_first_stage_in_words(tmp_path):
    codes = "".join(f"{code:.18e}\n" for code in (0, 2, 2))
    for text, first in ((codes, "0"), ("Movement\n2\n2", "Movement")):
        study = with_label_file(tmp_path, "night.txt", text, seconds=90)
        _, y = load_recordings(study, label="events", window=30)
        assert y.tolist() == [first, "2", "2"]


def test_an_end_before_its_start_is_refused(tmp_path):
    study = with_label_file(tmp_path, "e.csv", "start,end,label\n6,4,seizure")
    with pytest.raises(ValueError, match="row 2: its end lies before its start"):
        seizure_onsets(study)


def test_one_table_for_all_recordings(tmp_path):
    text = "file,start,end,label\na.edf,2,6,seizure\nb,10,14,seizure\n"
    (tmp_path / "all.csv").write_text(text)
    files = [edf(tmp_path / f"{name}.edf") for name in "abc"]
    with pytest.warns(GnneegWarning, match="c.edf: all.csv has no row for it"):
        assert seizure_onsets(table(*files, events=["all.csv"] * 3)) == [2, 4, 10, 12]


def test_rows_marked_as_rejected_are_no_background_either(tmp_path):
    text = "onset,duration,label,rejected\n2,4,seizure,no\n10,4,seizure,yes"
    with pytest.warns(GnneegWarning, match="Dropped 1 trials that are marked as rej"):
        X, _ = load_recordings(with_label_file(tmp_path, "e.csv", text), **SEIZURES)
    assert X.metadata["onset"].tolist() == [0, 2, 4, 6, 8, 14, 16, 18]


SUMMARY = """Data Sampling Rate: 128 Hz

File Name: chb90_01.edf
File Start Time: 23:59:50
File End Time: 24:00:10
Number of Seizures in File: 0

File Name: chb90_02.edf
Number of Seizures in File: 2
Seizure 1 Start Time: 2 seconds
Seizure 1 End Time:  6 seconds
Seizure 2 Start Time: 14 seconds
Seizure 2 End Time: 16 seconds
"""


def test_a_summary_of_chb_mit(tmp_path):
    (tmp_path / "chb90-summary.txt").write_text(SUMMARY)
    files = [edf(tmp_path / f"chb90_0{k}.edf") for k in (1, 2)]
    for columns in ({}, {"events": ["chb90-summary.txt"] * 2}):
        X, y = load_recordings(table(*files, **columns), **SEIZURES)
        seizures = X.metadata[y == "seizure"]
        assert (len(y), set(seizures["file"])) == (20, {"chb90_02.edf"})
        assert seizures["onset"].tolist() == [2, 4, 14]
    with pytest.warns(GnneegWarning, match="not listed in chb90-summary|No file has"):
        assert not seizure_onsets(edf(tmp_path / "chb90_03.edf"))
    with pytest.raises(ValueError, match="does not list renamed.edf"):
        seizure_onsets(edf(tmp_path / "renamed.edf"))
    (tmp_path / "chb90-summary.txt").write_text(SUMMARY.partition("Seizure 2")[0])
    with pytest.raises(ValueError, match="line 8: chb90_02.edf does not have a start"):
        seizure_onsets(files[1])


LIST = """PN90
Seizure n 1 (in sleep):
File name: PN9O-1.edf
Registration start time: 23.59.56
Registration end time:  00.00.16
Seizure start time: 23:59.58
Seizure end time:00.00.02

Seizure n 2
File name: PN90-1.edf
Start time: 00.00.10
End time: 00.00.{}
"""


def test_a_list_of_siena_across_midnight(tmp_path):
    listed, file = tmp_path / "Seizures-list-PN90.txt", edf(tmp_path / "PN90-1.edf")
    listed.write_text(LIST.format(12))
    assert seizure_onsets(file) == [2, 4, 14]
    listed.write_text(LIST.format(59))
    with pytest.warns(GnneegWarning, match="ends after the registration|Dropped 1"):
        X, _ = load_recordings(file, **SEIZURES)
    assert X.metadata["onset"].max() == 12


def test_tuh_and_szcore_name_seizures_in_their_own_ways(tmp_path):
    (tmp_path / "s001_t000.csv_bi").write_text(
        "# version = csv_v1.0.0\n# duration = 20.00 secs\n#\n"
        "channel,start_time,stop_time,label,confidence\n"
        "TERM,0.0000,1.0551,bckg,1.0000\nTERM,6.0000,10.0000,seiz,1.0000\n"
    )
    file = edf(tmp_path / "s001_t000.edf")
    assert seizure_onsets(file) == [6, 8]
    assert set(load_recordings(file, background="none")[1]) == {"none", "seiz"}
    header = "onset\tduration\teventType\tconfidence\tchannels\trecordingDuration\n"
    rows = "2.00\t2.00\tsz\tn/a\tn/a\t20.00\n8.00\t4.00\tsz_foc_ia\t1\tT3,T5\t20.00\n"
    study = with_label_file(tmp_path, "events.tsv", header + rows)
    assert seizure_onsets(study) == [2, 8, 10]
    assert seizure_onsets(study, events={"sz": "seizure"}) == [2, 8, 10]


STAGES = ["W", "N1", "N2", "N2"]


def numbered(first, separator):
    return "".join(f"{k}{separator}{s}\n" for k, s in enumerate(STAGES, first))


@pytest.mark.parametrize(
    "text",
    [
        "W\nN1\nN2\nN2\n",
        "# One value for 30 s, from 0\nW\r\nN1\r\nN2\r\nN2\r\n\r\n",
        "Stage\nW\nN1\nN2\nN2",
        "time_base 30.000000\nepoch_nb 4\nepoch_list\nW\nN1\nN2\nN2",
        numbered(1, " "),
        ",stage\n" + numbered(0, ","),
        numbered(0, "\t"),
        "Epoch,Sleep Stage\n" + numbered(1, ","),
        "epoch;scorer\n" + numbered(0, ";"),
        "Epoch,Time,Stage\n" + numbered(1, ",22:00:00,"),
        "subject,epoch,stage\ns9,1,R\ns0,4,N2\ns0,1,W\ns0,2,N1\ns0,3,N2",
    ],
)
def test_each_form_of_a_hypnogram(tmp_path, text):
    study = with_label_file(tmp_path, "night.txt", text, seconds=125)
    X, y = load_recordings(study, label="events", window=30)
    assert (y.tolist(), X.metadata["onset"].tolist()) == (STAGES, [0, 30, 60, 90])


def test_a_hypnogram_must_fit_its_recording(tmp_path):
    seconds = "\n".join(np.repeat(["0", "2"], 60))
    study = with_label_file(tmp_path, "night.txt", seconds, seconds=120)
    with pytest.warns(GnneegWarning, match="taken to last 1 s"):
        assert load_recordings(study, label="events", window=30)[1].tolist() == [
            *"0022"
        ]
    fif(tmp_path, raw(190))
    with pytest.raises(ValueError, match="Set scoring_epoch"):
        load_recordings(study, label="events")
    with pytest.warns(GnneegWarning, match="It lasts 190 s, but night.txt covers 120"):
        load_recordings(study, label="events", scoring_epoch=1)


@pytest.mark.parametrize("header", ["", "stage\n"])
def test_an_empty_line_does_not_shift_the_night(tmp_path, header):
    study = with_label_file(tmp_path, "h.csv", f"{header}W\nW\nN1\n\nN2\n", seconds=150)
    with pytest.raises(ValueError, match="it is empty, and may be an epoch"):
        load_recordings(study, label="events")
