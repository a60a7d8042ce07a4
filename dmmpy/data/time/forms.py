"""The ways in which a period is written, as patterns whose named groups are its parts."""

import functools
import re
from typing import Literal, NamedTuple

# Beginnings of the months' names in English and the other languages of western Europe.
MONTH_WORDS = (
    "jan jän ene gen", "feb fev fév", "mar mär mae mrz mrt maa", "apr abr avr", "may mai mei mag maj", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc des dic",
)  # fmt: skip
QUARTER_WORDS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
FOOTNOTE = r"(?: ?(?:\*+|\(\w{1,2}\)|\[[\w ]{1,12}\]|[pre]|[¹²³⁰-⁹]+\)?))?"  # as in "2023 Q1 (p)"

YEAR, RECENT_YEAR = r"(?P<year>[0-9]{4})", r"(?P<year>1[5-9][0-9]{2}|2[01][0-9]{2})"
SHORT_YEAR, ANY_YEAR = r"'?(?P<year>[0-9]{2})", r"'?(?P<year>[0-9]{4}|[0-9]{2})"
HALF = r"[HS]0?(?P<half>[12])"
QUARTER = r"(?:[QTK]|KW|Qtr|Quarter) ?0?(?P<quarter>[1-4])"
NTH_QUARTER = r"(?P<quarter>[1-4]|I{1,3}|IV)(?:st|nd|rd|th|\.|er?|º)? ?(?:[QT]|qtr|quart\w+|trim\w*|k[vw]artaa?l)\.?"
WORD, MM = r"[^\W\d_]{3,10}", r"(?P<month>0[1-9]|1[0-2])"
MONTH, MONTH_NAME = rf"(?P<month>0?[1-9]|1[0-2]|{WORD})\.?", rf"(?P<month>{WORD})\.?"
WEEK, DAY, DD = r"(?P<week>[0-9]{1,2})", r"(?P<day>[0-9]{1,2})", r"(?P<day>[0-3][0-9])"
HOUR, MINUTE, SECOND = r"(?P<hour>[0-9]{1,2})", r"(?P<minute>[0-5][0-9])", r"(?P<second>[0-6][0-9](?:[.,][0-9]+)?)"
NOON, OFFSET = r"(?P<noon>[AP])\.?M\.?", r"(?P<offset>Z|[+-][0-9]{2}(?::?[0-9]{2})?)"
ZONE_NAME = r"[A-Z]{1,4}T|UTC|MES?Z"  # says no more than the clock's own changes do
CLOCK = rf"(?:(?:,? +|[T_:]){HOUR}(?:[:.h]?{MINUTE}(?::?{SECOND})?)?(?: ?{NOON})?(?: ?(?:{ZONE_NAME}))? ?{OFFSET}?)?"
COMPACT_CLOCK = rf"(?:[ T_]?(?P<hour>[0-2][0-9])(?::?{MINUTE}(?::?{SECOND})?)?{OFFSET}?)?"
UNTIL = r"(?:(?: \([A-Z]+\))?(?: [-\u2013] |/| to )[0-9]{1,4}[-/.][0-9].{4,30})?"  # an interval goes by its beginning
NUMBER = r"(?P<number>-?[0-9]{1,15}(?:[.,][0-9]*)?)"

# How the groups are read. "weeks" may be ISO's or the epidemiologists', and in a "decimal month" .1 is October.
Reading = Literal["parts", "weeks", "52 weeks", "decimal month", "number", "spreadsheet days", "unix s", "unix ms"]


class LabelForm(NamedTuple):
    pattern: str
    reading: Reading = "parts"
    spelled: str = ""  # as `dataset.time_format` has it, where another form takes the same labels

    @property
    def compiled(self) -> re.Pattern[str]:
        return _compiled(self.pattern)

    def has(self, part: str) -> bool:
        return part in self.compiled.groupindex

    @property
    def lacks_year(self) -> bool:
        return not self.has("year") and not self.has("number")


@functools.cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern + FOOTNOTE, re.IGNORECASE)


DAY_AND_MONTH = {"%d/%m/%Y", "%m/%d/%Y"}  # the two readings of 01/02/2020
ISO_DATE = LabelForm(rf"{YEAR}[-/. ]{MONTH}[-/. ]{DAY}{CLOCK}{UNTIL}")
IN_WORDS = LabelForm(rf".*\b{YEAR}\b.*")  # stands for the dates that only a general parser reads
PLAIN_NUMBER = LabelForm(NUMBER, "number")

# Of forms that put the rows in equally regular order, the first counts.
FORMS = (
    LabelForm(rf"{RECENT_YEAR}{MM}{DD}{COMPACT_CLOCK}"),
    LabelForm(rf"{RECENT_YEAR}{MM}"),
    LabelForm(rf"{RECENT_YEAR}(?P<week>[0-5][0-9])", "weeks"),
    LabelForm(r"(?P<number>[1-9][0-9]{8,9})", "unix s"),
    LabelForm(r"(?P<number>[1-9][0-9]{11,12})", "unix ms"),
    PLAIN_NUMBER,
    LabelForm(rf"{RECENT_YEAR}[.,]?(?P<quarter>[1-4])"),
    LabelForm(rf"{RECENT_YEAR}[.,](?P<month>0?[1-9]|1[0-2])"),
    LabelForm(rf"{RECENT_YEAR}[.,](?P<month>0[1-9]|1[012]?)", "decimal month"),
    LabelForm(rf"{RECENT_YEAR}-?(?P<yearday>[0-3][0-9]{{2}})"),
    LabelForm(r"(?P<number>[1-7][0-9]{4})(?:[.,]0+)?", "spreadsheet days"),
    LabelForm(rf"{YEAR}[-/\u2013](?P<next_year>[0-9]{{4}}|[0-9]{{2}})"),
    LabelForm(rf"(?:[FWC]Y|YR|[XY]|year) ?{YEAR}"),
    LabelForm(rf"{YEAR}(?:JJ00|[- ]?A0?1|[- ]?M13|[- ]?Q05| \[YR[0-9]{{4}}\]|年)"),
    LabelForm(rf"{YEAR}[- :]?{HALF}"),
    LabelForm(rf"{HALF}[- /]{ANY_YEAR}"),
    LabelForm(rf"{ANY_YEAR}[-:_./]? ?{QUARTER}"),
    LabelForm(rf"{QUARTER}[-/_,]? ?{ANY_YEAR}"),
    LabelForm(rf"{NTH_QUARTER}[-/,]? ?{ANY_YEAR}"),
    LabelForm(rf"{YEAR}[-/, ] ?{NTH_QUARTER}"),
    LabelForm(rf"{YEAR}(?::|[-. /](?=I))(?P<quarter>[1-4]|I{{1,3}}|IV)"),
    LabelForm(rf"{YEAR}(?:[-/:_ 年]|[- ]?MM?|(?=[^\W\d]{{3}})){MONTH}月?"),
    LabelForm(rf"{MONTH}[-/., ]? ?{YEAR}"),
    LabelForm(rf"{MONTH_NAME}[-/ ]?{SHORT_YEAR}", spelled="%b-%y"),
    LabelForm(rf"{SHORT_YEAR}[-/ ]{MONTH_NAME}", spelled="%y-%b"),
    LabelForm(
        rf"{WORD}\.?(?: ?[-/\u2013] ?| to ){MONTH_NAME},? {YEAR}"
    ),  # Nov-Jan 2020 goes by the month that has the year
    LabelForm(rf"{YEAR} {MONTH_NAME}(?: ?[-/\u2013] ?| to ){WORD}\.?"),
    LabelForm(rf"{SHORT_YEAR}/(?P<next_year>[0-9]{{2}})"),
    LabelForm(rf"{MM}/{SHORT_YEAR}"),
    LabelForm(rf"{YEAR}[-/ ](?P<quarter>[1-4])"),
    LabelForm(rf"{YEAR}(?-i:w){WEEK}", "52 weeks"),  # Stata's
    LabelForm(rf"{YEAR}[- ]?(?:W|week ?){WEEK}(?:-[1-7])?"),
    LabelForm(rf"(?:K?W|week) ?{WEEK}[-/,]? ?{YEAR}"),
    LabelForm(rf"{YEAR}(?:[-/_ ]|[- ]?W){WEEK}", "weeks"),
    ISO_DATE,
    LabelForm(rf"{YEAR}(?:M|年){MONTH}(?:D|月){DAY}日?"),
    LabelForm(rf"{DAY}(?:[-/ ]|\. ?){MONTH}[-/. ] ?{ANY_YEAR}{CLOCK}{UNTIL}", spelled="%d/%m/%Y"),
    LabelForm(rf"{MONTH}[-/. ]{DAY},?[-/. ]{ANY_YEAR}{CLOCK}{UNTIL}", spelled="%m/%d/%Y"),
    LabelForm(rf"{DAY}{MONTH_NAME}{ANY_YEAR}{CLOCK}"),
    LabelForm(rf"{SHORT_YEAR}[-/.]{MM}[-/.]{DD}{CLOCK}", spelled="%y/%m/%d"),
    LabelForm(rf"{MONTH_NAME}[-/ ]{DAY}", spelled="%b-%d"),
    LabelForm(rf"{DAY}\.?[-/ ]{MONTH_NAME}", spelled="%d-%b"),
    LabelForm(rf"{MM}/{DD}"),
    LabelForm(rf"{DD}/{MM}"),
)


@functools.lru_cache(1024)
def month_number(word: str) -> int:
    """0 for a word that names none."""
    if word.isdecimal():
        return int(word)
    starts = (tuple(words.split()) for words in MONTH_WORDS)
    return next((month for month, prefixes in enumerate(starts, 1) if word.lower().startswith(prefixes)), 0)
