"""How one sample is stored, and its conversion to complex64."""

import re
from dataclasses import dataclass

import numpy as np

# The names that radios' tools use, which are also the endings of their files.
ALIASES = {
    **dict.fromkeys(["cf32", "cfile", "fc32", "complex64", "complex"], "cf32_le"),
    **dict.fromkeys(["cf64", "fc64", "complex128"], "cf64_le"),
    **dict.fromkeys(["ci32", "cs32", "sc32"], "ci32_le"),
    **dict.fromkeys(["ci16", "cs16", "sc16", "c16", "complex32s"], "ci16_le"),
    **dict.fromkeys(["ci8", "cs8", "sc8", "c8", "complex16s"], "ci8"),
    **dict.fromkeys(["cu16", "complex32u"], "cu16_le"),
    **dict.fromkeys(["cu8", "uc8", "complex16u"], "cu8"),
}


@dataclass(frozen=True)
class Datatype:
    """I, then Q unless it is real: float ("f"), signed ("i") or offset binary ("u") numbers."""

    kind: str
    width: int  # bytes in I
    byte_order: str = "<"
    is_real: bool = False
    unused_bits: int = 0  # at the top of an integer

    @classmethod
    def named(cls, name: str) -> "Datatype":
        spelled = name.strip().lower()
        pattern = r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?"
        match = re.fullmatch(pattern, ALIASES.get(spelled, spelled))
        if not match:
            raise ValueError(
                f"unknown datatype {name!r}; use cf32, cf64, ci8, ci16, ci32, cu8, cu16 or cu32, "
                "with _le or _be for the byte order, and r in place of c for real samples"
            )
        byte_order = ">" if match[3] == "_be" else "<"
        return cls(match[2][0], int(match[2][1:]) // 8, byte_order, is_real=match[1] == "r")

    @property
    def size(self) -> int:
        """The bytes in a sample."""
        return self.width if self.is_real else 2 * self.width

    @property
    def is_complex64(self) -> bool:
        if self.is_real or self.kind != "f":
            return False
        return np.dtype(f"{self.byte_order}f{self.width}") == np.float32

    def convert(self, stored: np.ndarray, samples: np.ndarray) -> None:
        """Turns bytes, which it may change, into `samples`. Integers get a full scale of 1."""
        parts = samples.view(np.float32)
        if self.is_real:
            parts[1::2] = 0
            parts = parts[::2]
        if self.kind == "f":
            with np.errstate(over="ignore", invalid="ignore"):
                parts[:] = stored.view(f"{self.byte_order}f{self.width}")
            return
        width = self.width
        if width == 3:  # Only WAV has these, and NumPy has no such type.
            stored, width = np.pad(stored.reshape(-1, 3), [(0, 0), (1, 0)]).ravel(), 4
        integers = stored.view(f"{self.byte_order}i{width}")
        if self.kind == "u":  # Removing the offset after the cast would lose the low bits.
            integers ^= integers.dtype.type(np.iinfo(integers.dtype).min)
        parts[:] = integers
        parts *= np.float32(2.0 ** (1 - 8 * width + self.unused_bits))
