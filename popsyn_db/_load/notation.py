"""Whether a column that has marks and amounts among its cells is a column of numbers."""

import re
from dataclasses import dataclass, field

from popsyn_db._load.amounts import IN_BRACKETS, Form, read_amount
from popsyn_db._load.hints import Hints
from popsyn_db._load.marks import is_missing, is_no_count
from popsyn_db._load.numbers import looks_like_number

_MAX_EXAMPLES = 20


@dataclass
class Notation:
    """What one column's cells have shown."""

    hints: Hints
    is_counts: bool
    knows_decimal: bool
    marks: dict[str, None] = field(default_factory=dict)  # for a missing value
    amounts: dict[str, str] = field(default_factory=dict)  # the first few, with their numbers
    has_digits: bool = False
    has_plain_numbers: bool = False  # other than 0
    _forms: Form = Form.PLAIN
    _currencies: set[str] = field(default_factory=set)

    def numbers_in(self, cells: list[str]) -> list[str] | None:
        """Each cell's number, or None if one has none.

        A number keeps a leading "(" and a trailing "%": later cells may settle what they mean.
        """
        numbers = []
        for cell in cells:
            if (number := self._number_in(cell)) is None:
                return None
            numbers.append(number)
        return numbers

    def _number_in(self, cell: str) -> str | None:
        if not cell:
            return cell
        if looks_like_number(cell):
            self.has_digits = True
            self.has_plain_numbers = self.has_plain_numbers or bool(re.search("[1-9]", cell))
            return cell
        if not self.is_counts and (is_missing(cell) or (self.hints.is_zones and is_no_count(cell))):
            self.marks[cell] = None
            return ""
        if (amount := read_amount(cell, knows_decimal=self.knows_decimal)) is None:
            return None
        # In a sample, "2 b" and "40%" are more likely labels.
        is_of_places = self.is_counts or self.hints.is_zones
        if not is_of_places and amount.form & (Form.FOOTNOTE | Form.PERCENT):
            return None
        self.has_digits = True
        self.has_plain_numbers |= Form.PERCENT not in amount.form and amount.number != "0"
        self._forms |= amount.form
        self._currencies.add(amount.currency)
        number = "(" * bool(amount.form & IN_BRACKETS) + amount.number
        number += "%" * (Form.PERCENT in amount.form)
        if len(self.amounts) < _MAX_EXAMPLES:
            self.amounts[cell] = number
        return number

    @property
    def is_used(self) -> bool:
        """Whether any cell is more than a plain number. The marks of marginals do not count."""
        return bool(self.amounts or (self.marks and not self.is_counts))

    @property
    def has_percents(self) -> bool:
        return Form.PERCENT in self._forms

    @property
    def sign_of_brackets(self) -> str | None:
        """What "(" stands for, or None if the column does not tell."""
        forms = self._forms
        if not forms & IN_BRACKETS:
            return ""
        if Form.DEBIT in forms:
            return "-"
        if not self.is_counts and not self.hints.is_zones:
            return "-" if Form.BRACKETS in forms and self.has_plain_numbers else None
        if self.hints.has_sums or Form.MONEY in forms:
            return None
        return "" if forms & (Form.BRACKETS | Form.SHORT_BRACKETS) else None

    @property
    def is_clear(self) -> bool:
        """Whether the cells can mean only one set of numbers."""
        if not self.is_used:
            return True
        names = {one.casefold().rstrip(".s") for one in self._currencies if one[-1:] != "$"} - {""}
        signs = {one for one in self._currencies if one[-1:] == "$" or len(one) == 1}
        return (
            self.has_digits
            and self.sign_of_brackets is not None
            and max(len({name[:3] for name in names - signs}), len(signs)) <= 1
            and not (self.has_percents and self.has_plain_numbers)
            and (
                Form.LAST_MINUS not in self._forms or bool(self._forms & (Form.DEBIT | Form.MONEY))
            )
        )
