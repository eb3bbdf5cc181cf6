"""UHD and SoapySDR look for devices by broadcast, so all that opens one runs with no network."""

import os
import subprocess
from pathlib import Path

import pytest

ISOLATED = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]
ISOLATED += ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@pytest.fixture(scope="session")
def plugin_folder(tmp_path_factory):
    if subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("this machine does not allow a network namespace (unshare -n)")
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).with_name("loopback_device.cc")
    command = ["c++", "-std=c++17", "-O1", "-shared", "-fPIC", source, "-lSoapySDR"]
    subprocess.run([*command, "-o", folder / "libloopback.so"], check=True)
    return folder


@pytest.fixture
def start(plugin_folder, tmp_path):
    """Starts a command in tmp_path, where it can reach the test device and no network."""
    environment = os.environ | {
        "SOAPY_SDR_PLUGIN_PATH": str(plugin_folder),
        "QT_QPA_PLATFORM": "offscreen",
    }
    started = []

    def run(*command):
        started.append(
            subprocess.Popen(
                [*ISOLATED, *map(str, command)],
                cwd=tmp_path,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        )
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def run(start):
    """Runs a command as `start` does, and returns its exit status and its output."""

    def run(*command):
        process = start(*command)
        output, _ = process.communicate(timeout=60)
        return process.returncode, output

    return run
