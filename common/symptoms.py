"""What the messages of failures that have one cause have in common."""

import re

_CODE = r"(?:status|signal|code|errno)\W{1,3}\d+\b(?!\.\d)"
_FOLDER = r"(?<![^\s'\"])[^\s'\"]*[/\\]"
_NUMBER = r"0x[0-9a-f]+|-?\b\d[\d.]*(?:e[-+]?\d+)?"
_PARTICULARS = re.compile(f"({_CODE})|{_FOLDER}|{_NUMBER}", re.IGNORECASE)


def gist(message: str) -> str:
    """Without its folders and numbers, which vary by design. A cause's code stays, and so does a name such as f2."""
    return _PARTICULARS.sub(r"\1", message)
