import json
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
sys.path.append(str(PROJECT / "benches" / "peers"))


@pytest.fixture(scope="session")
def project():
    return PROJECT


@pytest.fixture(scope="session")
def command():
    """What the wheel's own `jamsc` prints with --json."""

    def run(*arguments):
        jamsc = Path(sys.executable).with_name("jamsc")
        return json.loads(
            subprocess.run([jamsc, *map(str, arguments), "--json"], capture_output=True, check=True).stdout
        )

    return run
