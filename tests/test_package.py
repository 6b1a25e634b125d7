import importlib
import inspect
import pickle
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from _registry import NETS, name
from sklearn.base import clone

from gnneeg._core import sources
from gnneeg._moved import _MOVED

README = Path(__file__).parents[1] / "README.rst"


@pytest.mark.parametrize(
    ("modules", "absent"),
    [
        ("gnneeg, gnneeg.cli", "torch mne sklearn"),
        ("gnneeg.graphs, gnneeg.connectivity, gnneeg.model_selection", "torch skorch"),
        ("gnneeg.models._dgcnn", "sklearn skorch braindecode torch_geometric"),
    ],
)
def test_imports_point_one_way(modules, absent):
    code = f"import sys, {modules}; print(*set({absent.split()}) & set(sys.modules))"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
    )


def test_the_readme_code_runs():
    blocks = re.findall(r"code-block:: python\n((?:\n|    .*\n)+)", README.read_text())
    names = {}
    exec(textwrap.dedent("".join(blocks)), names)
    assert names["search"].outer_scores_.mean() > 0.6


@pytest.mark.parametrize("former", _MOVED)
def test_former_modules_serve_older_pickles(former):
    home = importlib.import_module(_MOVED[former])
    own = [k for k, v in vars(home).items() if inspect.getmodule(v) is home]
    assert own
    for key in own:
        assert pickle.loads(f"c{former}\n{key}\n.".encode()) is getattr(home, key)


@pytest.mark.parametrize("estimator", NETS, ids=name)
def test_fit_opens_x_once(estimator, epochs, y, monkeypatch):
    opened, real = [], sources._open
    monkeypatch.setattr(sources, "_open", lambda X: opened.append(X) or real(X))
    clone(estimator).set_params(max_epochs=1).fit(epochs, y)
    assert sum(X is epochs for X in opened) == 1
