"""`dataset.time_format`: in the letters of strftime, like %d/%m/%Y, or a spreadsheet's, like dd/mm/yyyy."""

import re

from dmmpy.data.time import forms
from dmmpy.data.time.forms import LabelForm
from dmmpy.errors import InputError

MONTH, QUARTER = r"(?P<month>1[0-2]|0?[1-9])", r"0?(?P<quarter>[1-4])"
DIRECTIVES = {
    "Y": forms.YEAR, "G": forms.YEAR, "y": forms.SHORT_YEAR, "q": QUARTER,
    "m": MONTH, "b": forms.MONTH_NAME, "B": forms.MONTH_NAME, "V": forms.WEEK, "W": forms.WEEK, "U": forms.WEEK,
    "d": forms.DAY, "e": forms.DAY, "j": r"(?P<yearday>[0-9]{1,3})",
    "H": forms.HOUR, "I": forms.HOUR, "M": forms.MINUTE, "S": forms.SECOND, "p": forms.NOON, "z": forms.OFFSET,
    "a": r"\w+", "A": r"\w+", "Z": r"\w+", "u": "[1-7]", "w": "[0-6]", "%": "%",
}  # fmt: skip
ABBREVIATIONS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%R": "%H:%M", "%S.%f": "%S", "%-": "%"}
SPREADSHEET_WORDS = {
    "yyyy": "%Y", "yy": "%y", "mmmm": "%b", "mmm": "%b", "mon": "%b", "mm": "%m", "m": "%m", "ddd": "%j", "dd": "%d",
    "d": "%d", "ww": "%V", "q": "%q", "qq": "Q%q", "hh": "%H", "h": "%H", "ss": "%S", "am/pm": "%p",
}  # fmt: skip
ORDERS = {"dmy": "%d/%m/%Y", "dayfirst": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%y/%m/%d"}
EXAMPLE = 'Write it like "%d/%m/%Y", "%b-%y", "%Y%V" or "%Y Q%q".'


def forms_of(time_format: str | None) -> tuple[LabelForm, ...]:
    """The forms that a format allows. One that gives only the order of a date's parts takes any separator and clock."""
    if time_format is None:
        return forms.FORMS
    written = ORDERS.get(time_format.lower()) or _with_directives(time_format)
    given_form = LabelForm(_pattern(written), "weeks" if re.search("%[VWU]", written) else "parts")
    try:
        parts = given_form.compiled.groupindex
    except re.error:
        raise InputError(f"'{time_format}' names a part of the time twice. {EXAMPLE}") from None
    if "year" not in parts and not {"month", "day"} <= set(parts):
        raise InputError(f"'{time_format}' has no year. {EXAMPLE}")
    if ("day" in parts and "month" not in parts) or ("hour" in parts and not {"day", "yearday"} & set(parts)):
        raise InputError(f"'{time_format}' has a day without a month, or an hour without a day. {EXAMPLE}")
    alike = [form for form in forms.FORMS if form.spelled and _order(form.spelled) == _order(written)]
    return given_form, *alike


def _order(written: str) -> str:
    return "".join(re.findall("%([ymbd])", written.lower().partition("%h")[0]))


def _with_directives(written: str) -> str:
    if "%" in written:
        for short, long in ABBREVIATIONS.items():
            written = written.replace(short, long)
        return written
    words = "|".join(sorted(SPREADSHEET_WORDS, key=len, reverse=True))
    written = re.sub(words, lambda word: SPREADSHEET_WORDS[word[0]], written.lower())
    return re.sub("(?<=%H)(.?)%m", r"\1%M", written)  # after an hour, mm is the minute


def _pattern(written: str) -> str:
    def piece(found: re.Match[str]) -> str:
        if found[1] is None:
            return " *" if found[0] == " " else re.escape(found[0])
        if found[1] not in DIRECTIVES:
            raise InputError(f"%{found[1]} is not a part of the time that dmmpy reads. {EXAMPLE}")
        return DIRECTIVES[found[1]]

    return re.sub(r"%(.?)|.", piece, written)
