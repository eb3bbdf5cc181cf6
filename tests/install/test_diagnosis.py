"""What a user is told when the set-up is wrong."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def run(*command, **environment):
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def shadowed(folder, module, code):
    (folder / f"{module}.py").write_text(code)
    return {"PYTHONPATH": f"{folder}:{os.environ['PYTHONPATH']}"}


def test_the_doctor_passes_a_working_build():
    result = run("blindchan", "doctor")
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    "module, code, remedy",
    [
        ("_blindchan", "raise ImportError('referenced unknown base type')", r"Radio's is v\d+_"),
        ("_blindchan", "raise ImportError('x.so: cannot open shared object')", "a library was"),
        ("_blindchan", "import os; os.kill(os.getpid(), 9)", "crashed with signal 9"),
    ],
)
def test_the_doctor_works_when_the_import_fails(tmp_path, module, code, remedy):
    result = run("blindchan", "doctor", **shadowed(tmp_path, module, code))
    assert (result.returncode, result.stderr) == (1, "")
    assert re.search(remedy, result.stdout)


def tools(folder, **scripts):
    """A PATH on which these shell scripts come first."""
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


@pytest.mark.parametrize(("pybind11", "is_fault"), [("2.10.3", True), ("2.13.6", False)])
def test_numpy_2_is_a_fault_only_with_an_old_pybind11(tmp_path, pybind11, is_fault):
    path = tools(tmp_path, **{"gnuradio-config-info": f"echo {pybind11}"})
    numpy = shadowed(tmp_path, "numpy", "__version__, __path__ = '2.1.0', ['/pip']")
    assert (
        "built for NumPy 1" in run("blindchan", "doctor", PATH=path, **numpy).stdout
    ) == is_fault


@pytest.mark.parametrize(("default", "chosen"), [("98", "g++-99"), ("99.1.0", "")])
def test_dev_installs_and_picks_the_compiler_that_built_gnuradio(tmp_path, default, chosen):
    scripts = {
        "gnuradio-config-info": "echo 'x86_64-linux-gnu-g++ (Ubuntu 99.2.0-1ubuntu1) 99.2.0'",
        "c++": f"echo {default}",
        "dpkg-query": 'case "$*" in *g++-99) ;; *) echo installed ;; esac',
        "apt-cache": "true",
        "apt-get": f'case "$*" in install*g++-99) cp /bin/true {tmp_path}/g++-99 ;; esac',
        "sudo": 'exec "$@"',
        "cmake": 'echo "compiler: [$CXX]"; exit 1',
    }
    shutil.copy(ROOT / "dev", tmp_path)
    result = run(tmp_path / "dev", "build", PATH=tools(tmp_path, **scripts), CXX="")
    assert f"compiler: [{chosen}]" in result.stderr


@pytest.mark.parametrize(("version", "status"), [("3.3.9", 1), ("5.0.1", 0)])
def test_cmake_checks_the_version_of_eigen(tmp_path, version, status):
    (tmp_path / "Eigen3Config.cmake").write_text("add_library(Eigen3::Eigen INTERFACE IMPORTED)")
    (tmp_path / "Eigen3ConfigVersion.cmake").write_text(f"set(PACKAGE_VERSION {version})")
    result = run("cmake", "-S", ROOT, "-B", tmp_path / "build", f"-DEigen3_DIR={tmp_path}")
    assert result.returncode == status, result.stderr
    assert ("Eigen 3.3.9 is too old; install 3.4" in result.stderr) == bool(status)


def test_other_commands_point_to_the_doctor(tmp_path):
    result = run("blindchan", "demo", **shadowed(tmp_path, "_blindchan", "raise ImportError('x')"))
    assert result.returncode == 1
    assert result.stderr == "blindchan: the module does not import (x); run `blindchan doctor`\n"


def test_dev_without_apt_lists_what_to_install(tmp_path):
    for tool in ("bash", "dirname", "readlink"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    result = run(ROOT / "dev", "demo", PATH=str(tmp_path))
    assert result.returncode == 1
    assert {"gnuradio-dev", "pybind11-dev", "libeigen3-dev"} <= set(result.stderr.split())


def test_cmake_explains_another_abi(tmp_path):
    result = run("cmake", "-S", ROOT, "-B", tmp_path, "-DCMAKE_CXX_FLAGS=-fabi-version=11")
    assert result.returncode == 1
    assert "does not match GNU Radio's ABI" in result.stderr
    assert "cxxabi1011" in result.stderr


def test_cmake_passes_over_a_python_and_a_pybind11_earlier_on_the_path(tmp_path):
    decoy = tmp_path / "decoy"
    (decoy / "share/cmake/pybind11").mkdir(parents=True)
    (decoy / "share/cmake/pybind11/pybind11Config.cmake").write_text("message(FATAL_ERROR decoy)")
    (decoy / "bin").mkdir()
    (decoy / "bin/python3").symlink_to(shutil.which("false"))
    path = f"{decoy}/bin:{os.environ['PATH']}"
    result = run("cmake", "-S", ROOT, "-B", tmp_path, PATH=path, CMAKE_PREFIX_PATH=str(decoy))
    assert result.returncode == 0, result.stderr
    assert "does not search" not in result.stderr
    assert "decoy" not in (tmp_path / "bin/blindchan").read_text()
