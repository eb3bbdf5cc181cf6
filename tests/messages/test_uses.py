"""Chat and ping, as a user runs them."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support.grc import headless

SUPPORT = Path(__file__).parents[1] / "support"
ISOLATED = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]


def test_both_stations_of_the_chat_example_hear_the_other(compiled_examples, tmp_path):
    script = [SUPPORT / "type_into_chat.py", compiled_examples / "chat.py"]
    transcript = headless(tmp_path, "python3", *script, "Hello, Bob", "Grüß dich")
    assert re.search(r"Alice: Hello, Bob +\[SNR 1\d dB, CFO \+(39|40)\d\d Hz\]", transcript)
    assert re.search(r"Bob: Grüß dich +\[SNR 1\d dB, CFO -(29|30)\d\d Hz\]", transcript)


def test_ping_between_two_network_namespaces():
    if missing := [tool for tool in ("ip", "ping", "unshare") if not shutil.which(tool)]:
        pytest.skip(f"{', '.join(missing)} is not installed")
    probe = subprocess.run([*ISOLATED, *"ip tuntap add mode tun".split()], capture_output=True)
    if probe.returncode:
        pytest.skip(f"no right to make a network namespace with a TUN device: {probe.stderr!r}")
    command = [*ISOLATED, "python3", SUPPORT / "ping_through_air.py"]
    output = subprocess.check_output(command, text=True, timeout=90)
    assert output.count("3 packets transmitted, 3 received, 0% packet loss") == 2, output
    assert "1480 bytes from" in output
    assert min(map(int, re.search(r"carried (\d+) (\d+)", output).groups())) >= 6
