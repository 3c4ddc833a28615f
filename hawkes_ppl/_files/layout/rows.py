"""One row of a file as text, and what it shows of itself before any header is known."""

import re
from typing import NamedTuple

REMARK = r"#|%|//|```"
# Lines that are empty or only draw something, and those of a web page around its text.
_RULE = r"""[-=_+|:#*~\s",;]*"""
ORNAMENT = rf"""[\s"',;|]*$|{_RULE}[-=_#*~]{{3}}{_RULE}$|#+[\s,;]*$|</?[A-Za-z!].*>\s*$"""
_SHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
NO_VALUE = re.compile(rf"na|nan|nat|null|none|n/a|-?inf|[-?]|{_SHEET_ERROR}", re.IGNORECASE)


class Row(NamedTuple):
    line: int  # On which it begins, from 1.
    cells: list[str]  # Trimmed.

    @property
    def extent(self) -> int:
        """The number of cells, but for empty ones at the end."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)

    @property
    def text(self) -> str:
        return " ".join(filter(None, self.cells))

    @property
    def is_remark(self) -> bool:
        """Whether it begins like one. So may a label."""
        return bool(re.match(REMARK, self.cell(0))) and not re.fullmatch(_SHEET_ERROR, self.cell(0))

    @property
    def is_ornament(self) -> bool:
        return re.match(ORNAMENT, self.text) is not None

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""
