import shutil
import subprocess

import pytest

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def fields(path, *names):
    command = ["tshark", "-n", "-r", path, "-T", "fields", *(f"-e{name}" for name in names)]
    shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [tuple(line.split("\t")) for line in shown.splitlines()]
