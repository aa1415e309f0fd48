"""Numbers as accountants and statistical offices print them: `$ 1,200`, `(35)`, `20 p`, `40%`."""

import re
from dataclasses import dataclass
from enum import Flag, auto

from popsyn_db._common.text.missing import FLAGS

# The codes of the currencies in wide use, and their usual abbreviations.
_CURRENCY_NAMES = (
    "AED|ARS|AUD|BDT|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|ETB|EUR|GBP|GHS|HKD|HRK|HUF|IDR|ILS"
    "|INR|ISK|JPY|KES|KRW|MAD|MXN|MYR|NGN|NOK|NZD|PEN|PHP|PKR|PLN|RMB|RON|RSD|RUB|SAR|SEK|SGD|THB"
    r"|TRY|TWD|TZS|UAH|UGX|USD|VND|ZAR|[Ee]uros?|[Kk]r\.?|S?Fr\.|zł|Kč|Ft|lei|TL|RM|Rp\.?|Rs\.?"
    r"|руб\.?|лв\.?|грн\.?"
)
_CURRENCY_SIGNS = r"(?:[A-Z]{1,3})?\$|[£¥\u20a0-\u20c0฿￥円元원]"
_FOOTNOTE = (
    rf"\s+(?:{FLAGS}|[EPR]|[0-9]\))|[eprE]|\s*(?:[*†‡]+|[¹²³⁴-⁹⁽⁾]+\)?|[ᵃ-ᶻʳ]+"
    r"|\((?:[a-z]{1,3}|[0-9])\)|\[(?:[a-z]{1,3}|(?i:note )?[0-9]{1,2})\])"
)
_AMOUNT = re.compile(
    rf"""(?P<either_way>±|\+/[-−])?(?P<before>[-−+(\s]*)
    (?:(?P<leading>{_CURRENCY_SIGNS}|(?:{_CURRENCY_NAMES})(?:(?<=\.)|(?=\s|[0-9]{{3}})))(?P<between>[-−(\s]*))?
    (?:(?P<digits>[.,]?[0-9]+(?:[.,][0-9]+|['’\s][0-9]{{3}})*)(?P<round>[.,][-–—]{{1,2}})?
        |(?P<nil>[-–—](?:\s*\?\?)?))
    (?P<after>[-−)\s]*?)
    (?:\s*(?P<trailing>{_CURRENCY_SIGNS}|{_CURRENCY_NAMES}|%)(?P<last>[-−)\s]*?))?
    (?P<footnote>(?-x:{_FOOTNOTE}))?""",
    re.VERBOSE,
)
_MAX_CHARACTERS = 60
_THREE_DECIMALS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_ENGLISH_THOUSANDS = re.compile(r"[0-9]{1,3}(?:,[0-9]{3})+(?:\.[0-9]+)?")


class Form(Flag):
    """What a cell has besides its digits."""

    PLAIN = 0
    MONEY = auto()
    PERCENT = auto()
    FOOTNOTE = auto()
    DEBIT = auto()  # plainly negative: ($5), (1,200) or 12.50-
    BRACKETS = auto()  # (350): negative in accounts, but an uncertain count in German tables
    SHORT_BRACKETS = auto()  # (35): either of those, or a code
    ONE_IN_BRACKETS = auto()  # (1): any of those, or a footnote in place of a number
    LAST_MINUS = auto()  # 65-: negative, or an open range
    MARGIN = auto()  # ±12


IN_BRACKETS = Form.BRACKETS | Form.SHORT_BRACKETS | Form.ONE_IN_BRACKETS


@dataclass(frozen=True)
class Amount:
    """The number in a cell, and what stood around it."""

    number: str  # with the file's decimal and thousands marks; unsigned if IN_BRACKETS
    form: Form
    currency: str = ""


def read_amount(cell: str, *, knows_decimal: bool = False) -> Amount | None:
    """Read the number in a trimmed cell. Returns None if the cell has none of these forms.

    `knows_decimal` says that the project sets `decimal`, so a mark's meaning is not guessed.
    """
    if len(cell) > _MAX_CHARACTERS or not (found := _AMOUNT.fullmatch(cell)):
        return None
    part = found.groupdict("")
    unit, digits = part["leading"] or part["trailing"], part["digits"]
    currency = "" if unit == "%" else unit
    if part["leading"] and part["trailing"]:
        return None
    form = Form.MONEY if currency or part["round"] else Form.PERCENT if unit else Form.PLAIN
    if part["footnote"]:
        form |= Form.FOOTNOTE
    if part["either_way"]:
        form |= Form.MARGIN
    if part["nil"]:
        return Amount("0", form, currency) if currency else None
    signs = "".join(f"{part['before']}{part['between']}#{part['after']}{part['last']}".split())
    signs = signs.replace("−", "-")
    if signs == "(#)":
        form |= Form.DEBIT if currency else _bracketed(digits)
    elif signs == "#-":
        form |= Form.LAST_MINUS if digits.isdigit() and not currency else Form.DEBIT
    elif signs not in ("#", "+#", "-#"):
        return None
    # Money has no three decimals, so the mark parts thousands. Dollars may be a price of fuel.
    is_price = "." in digits and currency in ("$", "US$", "£")
    if Form.MONEY in form and not (knows_decimal or is_price) and _THREE_DECIMALS.fullmatch(digits):
        digits = digits[:-4] + digits[-3:]
    is_negative = "-" in signs or Form.DEBIT in form
    return Amount("-" * is_negative + digits, form, currency)


def _bracketed(digits: str) -> Form:
    """Classify a number in brackets that has no currency, by its digits."""
    if _ENGLISH_THOUSANDS.fullmatch(digits):
        return Form.DEBIT
    return {1: Form.ONE_IN_BRACKETS, 2: Form.SHORT_BRACKETS}.get(len(digits), Form.BRACKETS)
