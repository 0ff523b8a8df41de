"""Reading text however it was saved."""

import re

import numpy as np
from charset_normalizer import from_bytes

from levrc.errors import InputError

MAX_TEXT_BYTES = 2**28

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_LOOKALIKES = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "μ": "µ", "“": '"', "”": '"', "‘": "'", "’": "'"}
    | dict.fromkeys("\ufeff\u200b\x1a")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)


def decode(content: bytes) -> str:
    """Turn bytes into text with plain line ends, spaces, quotes and minus signs. What is no text gives ""."""
    if len(content) > MAX_TEXT_BYTES:
        raise InputError(
            f"it is above the limit of {MAX_TEXT_BYTES // 2**20} MiB for text. Split it, or save it as .npy."
        )
    # Code pages agree on digits and keywords, so one stands for all. A unit that they disagree on is refused later.
    best = from_bytes(content, threshold=np.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
    return tidy_text(str(best or ""))


def tidy_text(text: str) -> str:
    """Replace look-alike characters and line ends. Text with many control characters gives ""."""
    text = re.sub(r"\r\r?\n|\r", "\n", text.rstrip("\0").translate(_LOOKALIKES))
    if len(_CONTROL.findall(text)) > len(text) / 50:  # a board sends a few when it starts
        return ""
    return re.sub(r"(?m)^```\w*$", "", text.replace("\0", ""))  # fences that were copied along with an example
