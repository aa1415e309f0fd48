"""What the fields of the Download tab are called in an export's messages."""

import re

# The form's label for each flag of `popsyn export`.
_LABELS = {"format": "Format", "mapping": "Mapping", "points": "Points", "crs": "Coordinate system"}


def with_labels(message: str) -> str:
    """Put the labels of the form's fields in place of the flags in an export's message."""
    flag = rf"(?<![\w-])--({'|'.join(_LABELS)})\b"
    return re.sub(flag, lambda found: f"“{_LABELS[found[1]]}”", message)
