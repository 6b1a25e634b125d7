import re

import numpy as np
import pytest

from gnneeg.cli import main


def test_evaluate_prints_folds_mean_chance_and_baseline(capsys):
    assert (
        main("evaluate --folds 3 --inner-folds 2 --max-epochs 3 --lr 1e-3 3e-3".split())
        == 0
    )
    out = capsys.readouterr().out
    folds = np.array(
        re.findall(r"^\d +([\d.]+) +([\d.]+) +lr=", out, re.M), dtype=float
    )
    means = np.array(re.findall(r"([\d.]+) ± ([\d.]+)", out), dtype=float)
    assert folds.shape == (3, 2)
    assert means[:, 0] == pytest.approx(folds.mean(axis=0), abs=0.11)
    assert means[:, 1] == pytest.approx(folds.std(axis=0, ddof=1) / 3**0.5, abs=0.11)
    assert "Simulated" in out
    assert re.search(r"chance +50.0", out)


def test_an_error_is_one_line(capsys, tmp_path):
    assert main(["evaluate", "--dataset", "eegmat", "--path", str(tmp_path)]) == 1
    assert re.fullmatch(
        r"gnneeg: error: There is no file .*\n", capsys.readouterr().err
    )


def test_real_data(data_dir, capsys):
    assert main("evaluate --dataset eegbci --folds 3 --max-epochs 2".split()) == 0
    assert "trials of the one subject" in capsys.readouterr().out
