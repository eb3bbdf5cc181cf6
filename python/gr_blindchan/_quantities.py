"""Numbers as people type them: 2.4M, 2.4 MS/s, 915MHz, 1,000,000, 64Ki, -3 dB."""

import math
import re
from decimal import Decimal

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>[\d.,][\d.,_' ]*?)(?P<exponent>e[-+]?\d{1,4})? ?"
    r"(?P<prefix>[kmg]i?)?(?P<unit>hz|sps|sa?/s|sa?|samples|db|dbfs)?",
    re.IGNORECASE | re.ASCII,
)
_GROUPED = re.compile(r"\d{1,3}([,_' ])\d{3}(\1\d{3})*(\.\d*)?")
_MAX_CHARACTERS = 100


def _plain_digits(digits: str, is_whole: bool) -> str | None:
    """Without separators of thousands, and with a point for a decimal comma."""
    if not is_whole and re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(f"the comma in {digits} may mark thousands or decimals; leave it out")
    if not digits.startswith("0") and (grouped := _GROUPED.fullmatch(digits)):
        return digits.replace(grouped[1], "")
    return digits.replace(",", ".") if re.fullmatch(r"\d+[.,]?\d*|[.,]\d+", digits) else None


def parse_quantity(text: str, is_whole: bool = False, is_large: bool = False) -> Decimal:
    """The exact value. A bare "m" means mega where the value is known to be whole or large."""
    match = _QUANTITY.fullmatch(" ".join(text.replace("\N{MINUS SIGN}", "-").split()))
    if match and len(text) <= _MAX_CHARACTERS:
        prefix = match["prefix"] or ""
        if prefix == "m" and not (match["unit"] or is_whole or is_large):
            raise ValueError(f"the m in {text!r} may be milli or mega; write e-3 or M")
        if digits := _plain_digits(match["digits"], is_whole and not prefix):
            number = Decimal(match["sign"] + digits + (match["exponent"] or ""))
            value = number * _PREFIXES[prefix.lower()]
            if math.isfinite(value):
                return value
    raise ValueError(f"{text!r} is no number; write it like 2400000, 2.4e6 or 2.4M")
