"""Compiles flowgraphs with grcc, and runs them with no display."""

import os
import subprocess
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def headless(folder, *command):
    """The output of a command that must succeed. GRC's settings and cache stay in `folder`."""
    environment = os.environ | {"HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"}
    return subprocess.check_output(command, env=environment, cwd=folder, text=True, timeout=100)


def compile_flowgraphs(folder, *flowgraphs):
    headless(folder, "grcc", "--output", folder, *flowgraphs)
