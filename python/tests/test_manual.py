"""The examples of docs/python.md and docs/likelihoods.md. Each assertion in them is checked."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[2] / "docs"
PAGES = (DOCS / "python.md").read_text() + (DOCS / "likelihoods.md").read_text()


@pytest.mark.parametrize("example", re.findall(r"```python\n(.*?)```", PAGES, re.DOTALL), ids=lambda _: "block")
def test_an_example_runs_and_converges(example, project, tmp_path):
    shutil.copytree(project / "models", tmp_path / "models")
    (tmp_path / "example.py").write_text(example + "assert __name__ != '__main__' or fit.converged\n")
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)
