"""Deciding whether a column is numbers, though it has amounts and marks for missing values."""

import math
import re
from dataclasses import dataclass, field

from popsyn_db._common.text.amounts import IN_BRACKETS, Form, read_amount
from popsyn_db._common.text.missing import is_missing, is_no_count
from popsyn_db._readers.types.numbers import looks_like_number
from popsyn_db._readers.usage import Usage

_MAX_EXAMPLES = 20
_DIGIT = re.compile("[1-9]")
_AS_ONES = str.maketrans("23456789", "1" * 8)


@dataclass
class Notation:
    """The amounts, such as `$ 1,200`, and the marks for missing values in one column so far."""

    usage: Usage
    is_counts: bool  # whether the table is marginals
    knows_decimal: bool  # whether the project sets `decimal`
    marks: dict[str, None] = field(default_factory=dict)  # for missing values; an ordered set
    amounts: dict[str, str] = field(default_factory=dict)  # the first few, with their numbers
    has_digits: bool = False
    has_plain_numbers: bool = False  # other than 0
    _forms: Form = Form.PLAIN
    _largest: float = 0  # of the plain whole numbers beside amounts
    _least_with_minus: float = math.inf  # of those written as 65-
    _currencies: set[str] = field(default_factory=set)

    def numbers_in(self, cells: list[str]) -> list[str] | None:
        """Read each cell's number. Returns None if some cell has none.

        A number keeps a leading "(" and a trailing "%": later cells may settle what they mean.
        """
        # Reading is slow, and cells that differ only in their digits from 1 to 9 read alike.
        numbers, templates = [], dict[str, str]()
        for cell in cells:
            shape = cell.translate(_AS_ONES)
            is_example = len(self.amounts) < _MAX_EXAMPLES and not looks_like_number(cell)
            if shape in templates and not is_example:
                numbers.append(templates[shape].format(*_DIGIT.findall(cell)))
            elif (number := self._number_in(cell)) is None:
                return None
            else:
                numbers.append(number)
                templates[shape] = _DIGIT.sub("{}", number)
        self._largest = max([self._largest, *map(float, filter(str.isdecimal, cells))])
        return numbers

    def _number_in(self, cell: str) -> str | None:
        """Read one cell's number, and record its form. "" if it is missing; None if it is text."""
        if not cell:
            return cell
        if looks_like_number(cell):
            self.has_digits = True
            self.has_plain_numbers = self.has_plain_numbers or bool(_DIGIT.search(cell))
            return cell
        if not self.is_counts and (is_missing(cell) or (self.usage.is_zones and is_no_count(cell))):
            self.marks[cell] = None
            return ""
        if (amount := read_amount(cell, knows_decimal=self.knows_decimal)) is None:
            return None
        if Form.MARGIN in amount.form and not self.usage.has_margins:
            return None
        # In a sample, "2 b" and "40%" are more likely labels.
        is_of_geographies = self.is_counts or self.usage.is_zones
        if not is_of_geographies and amount.form & (Form.FOOTNOTE | Form.PERCENT):
            return None
        self.has_digits = True
        self.has_plain_numbers |= Form.PERCENT not in amount.form and amount.number != "0"
        self._forms |= amount.form
        if Form.LAST_MINUS in amount.form:
            self._least_with_minus = min(self._least_with_minus, -float(amount.number))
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
        return bool(self.amounts) and Form.PERCENT in self._forms

    @property
    def sign_of_brackets(self) -> str | None:
        """What "(" stands for, or None if the column does not tell."""
        forms = self._forms
        if not forms & IN_BRACKETS:
            return ""
        if Form.DEBIT in forms:
            return "-"
        if not self.is_counts and not self.usage.is_zones:
            return "-" if Form.BRACKETS in forms and self.has_plain_numbers else None
        if self.usage.has_sums or Form.MONEY in forms:
            return None
        return "" if forms & (Form.BRACKETS | Form.SHORT_BRACKETS) else None

    @property
    def is_clear(self) -> bool:
        """Whether the cells can mean only one set of numbers."""
        if not self.is_used:
            return True
        return (
            self.has_digits
            and self.sign_of_brackets is not None
            and self._has_one_currency
            and not (self.has_percents and self.has_plain_numbers)
            and not self._could_be_open_range
        )

    @property
    def _has_one_currency(self) -> bool:
        """Whether the amounts have one currency. A sign and a name, as € and EUR, count as one."""
        signs = {
            currency
            for currency in self._currencies
            if currency.endswith("$") or len(currency) == 1
        }
        names = {
            currency.casefold().rstrip(".")[:3] for currency in self._currencies - signs if currency
        }
        return len(signs) <= 1 and len(names) <= 1

    @property
    def _could_be_open_range(self) -> bool:
        """Whether a cell like 65- could mean "65 and over", because no number is larger."""
        is_account = bool(self._forms & (Form.DEBIT | Form.MONEY))
        is_top = self._least_with_minus >= self._largest
        return Form.LAST_MINUS in self._forms and is_top and not is_account
