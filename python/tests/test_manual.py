"""The examples of docs/python.md. Each assertion in them is checked."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "python.md").read_text()


@pytest.mark.parametrize("example", re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), ids=lambda _: "block")
def test_an_example_runs_and_converges(example, project, tmp_path):
    shutil.copytree(project / "models", tmp_path / "models")
    (tmp_path / "example.py").write_text(example + "assert fit.converged\n")
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True)
