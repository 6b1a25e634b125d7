import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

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
