"""What every command does about the files that it writes."""

import json
import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

PathName = str | os.PathLike


def _identity(path: Path) -> object:
    """Equal for two names of one file, through hard and symbolic links too."""
    if path.exists():
        return path.stat().st_dev, path.stat().st_ino
    return os.path.realpath(path)


def check_outputs(outputs: Iterable[PathName | None], inputs: Iterable[PathName | None]) -> None:
    """Refuses, before any work, outputs that would overwrite an input or one another."""
    read = {_identity(Path(name)): name for name in inputs if name}
    written = set()
    for name in [name for name in outputs if name]:
        path = Path("/dev/stdout" if name == "-" else name)
        if path.is_char_device():
            continue
        identity = _identity(path)
        if identity in read:
            raise ValueError(
                f"{name} would overwrite the input {read[identity]}; name another file"
            )
        if identity in written:
            raise ValueError(f"two outputs go to {name}; give each its own file")
        if path.is_dir():
            raise ValueError(f"the output {name} is a folder; name a file")
        if not path.parent.is_dir():
            raise ValueError(f"the folder of the output {name} does not exist; create it first")
        written.add(identity)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: PathName, content: dict[str, Any]) -> None:
    """Strict JSON, one key a line: complex numbers become [real, imaginary], NaN becomes null."""
    lines = [f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in _plain(content).items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if path == "-":
        print(text, end="")
        return
    try:
        Path(path).write_text(text)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
