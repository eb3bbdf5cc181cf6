"""liquid-dsp's OFDM packet link, the fastest peer, through ctypes. It need not be installed."""

import ctypes
import functools
from collections.abc import Iterable
from ctypes import POINTER, Structure, c_char_p, c_float, c_int, c_uint, c_ulong, c_void_p

import numpy as np

from ._timing import UnavailableError

_LIBRARY = "libliquid.so.1"
_HEADER = bytes(8)


class _Properties(Structure):
    _fields_ = tuple((name, c_uint) for name in ("check", "fec0", "fec1", "mod_scheme"))


class _Counts(Structure):
    _fields_ = (("frames", c_uint), ("headers", c_uint), ("payloads", c_uint), ("bytes", c_ulong))


class _FrameFigures(Structure):
    _fields_ = (("levels", c_float * 3), ("symbols", c_void_p), ("settings", c_uint * 6))


_Callback = ctypes.CFUNCTYPE(
    c_int, c_void_p, c_int, c_void_p, c_uint, c_int, _FrameFigures, c_void_p
)
_LAYOUT = [c_uint, c_uint, c_uint, c_void_p]
_SIGNATURES: dict[str, tuple[type, list[type]]] = {
    **{f"liquid_getopt_str2{kind}": (c_uint, [c_char_p]) for kind in ("crc", "fec", "mod")},
    "ofdmflexframegen_create": (c_void_p, [*_LAYOUT, POINTER(_Properties)]),
    "ofdmflexframegen_assemble": (c_int, [c_void_p, c_char_p, c_char_p, c_uint]),
    "ofdmflexframegen_write": (c_int, [c_void_p, c_void_p, c_uint]),
    "ofdmflexframegen_destroy": (c_int, [c_void_p]),
    "ofdmflexframesync_create": (c_void_p, [*_LAYOUT, c_void_p, c_void_p]),
    "ofdmflexframesync_decode_payload_soft": (c_int, [c_void_p, c_int]),
    "ofdmflexframesync_execute": (c_int, [c_void_p, c_void_p, c_uint]),
    "ofdmflexframesync_get_framedatastats": (_Counts, [c_void_p]),
    "ofdmflexframesync_destroy": (c_int, [c_void_p]),
}


@functools.cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(_LIBRARY)
        for name, (result, arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError) as error:
        raise UnavailableError(f"liquid-dsp is missing ({error}); install libliquid-dev") from error
    return library


class LiquidLink:
    """`ofdmflexframegen` and `ofdmflexframesync` at 64/16, with CRC-32 and liquid's subcarriers.

    `modulation` and `code` are liquid's names, such as "qam16" and "g2412". Its convolutional codes
    need libfec, which Debian's build lacks.
    """

    def __init__(self, modulation: str = "qpsk", code: str = "none", soft: bool = False) -> None:
        self._liquid = _library()
        self._layout = 64, 16, 0, None
        self._soft = soft
        self._properties = _Properties(
            self._liquid.liquid_getopt_str2crc(b"crc32"),
            self._liquid.liquid_getopt_str2fec(b"none"),
            self._liquid.liquid_getopt_str2fec(code.encode()),
            self._liquid.liquid_getopt_str2mod(modulation.encode()),
        )
        if not (self._properties.fec1 and self._properties.mod_scheme) or code.startswith(
            ("v", "rs")
        ):
            raise ValueError(f"liquid cannot send {modulation} with code {code}; try qpsk and none")

    def transmit(self, packets: Iterable[bytes], gap: int = 0) -> np.ndarray:
        """One frame for each packet, and `gap` zeros after each."""
        generator = self._liquid.ofdmflexframegen_create(*self._layout, self._properties)
        pieces = []
        for packet in packets:
            self._liquid.ofdmflexframegen_assemble(generator, _HEADER, packet, len(packet))
            is_complete = False
            while not is_complete:
                block = np.zeros(sum(self._layout[:2]), np.complex64)
                is_complete = self._liquid.ofdmflexframegen_write(
                    generator, block.ctypes.data, len(block)
                )
                # The generator ends a frame with empty blocks, which are no part of its air time.
                pieces += [block] * bool(block.any())
            pieces.append(np.zeros(gap, np.complex64))
        self._liquid.ofdmflexframegen_destroy(generator)
        return np.concatenate(pieces)

    def receive(self, samples: np.ndarray) -> list[bytes]:
        """The packets that passed their check."""
        packets = []

        def keep(_: int, __: int, payload: int, length: int, is_valid: int, *___: object) -> int:
            if is_valid:
                packets.append(ctypes.string_at(payload, length))
            return 0

        self._run(samples, 1, _Callback(keep))
        return packets

    def count(self, samples: np.ndarray, loops: int) -> int:
        """How many passed, with no call into Python for each."""
        return self._run(samples, loops, None)

    def _run(self, samples: np.ndarray, loops: int, callback: object) -> int:
        samples = np.ascontiguousarray(samples, np.complex64)
        receiver = self._liquid.ofdmflexframesync_create(*self._layout, callback, None)
        if self._soft:
            self._liquid.ofdmflexframesync_decode_payload_soft(receiver, 1)
        for _ in range(loops):
            self._liquid.ofdmflexframesync_execute(receiver, samples.ctypes.data, samples.size)
        counts = self._liquid.ofdmflexframesync_get_framedatastats(receiver)
        self._liquid.ofdmflexframesync_destroy(receiver)
        return counts.payloads
