"""Which of a file's columns or variables is the time, and which holds the readings."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..errors import InputError
from .options import ReadOptions, setting

_BRACKETED = re.compile(r"(.*?)\s*[\[(]\s*([^\[(]*?)\s*[\])]\s*")
_UNITS = r"[kMGmuµμn]?(?i:hz)|[muµμn]?(?:s|secs?|seconds?)|S|rad/s|rad|deg|cycles|min|h|[muµμn]?[KV]"
_TRAILING = re.compile(rf"(.+?)(?:\s*/\s*|[\s_]+in[\s_]+|[\s_]+)({_UNITS})")
_TEMPERATURE = re.compile(r"(?i:[muµμn]? ?K)|°?[CF]|deg\s*C|(?i:(?:milli)?kelvin)|m?T")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[νφθΘϑ]")

_NAMES = {
    "time": {"time", "times", "timestamp", "timestamps", "datetime", "date", "elapsed", "seconds"}
    | {"mjd", "jd", "unix", "unixtime", "epoch", "utc"},
    "frequency": {"frequency", "frequencies", "freq", "freqs"},
    "phase": {"phase", "phases"},
    "amplitude": {"amplitude", "amplitudes", "ampl", "magnitude"},
    "x": set(),
    "y": set(),
}
_SYMBOLS = {"time": {"t"}, "frequency": {"f", "nu", "ν"}, "phase": {"phi", "φ", "theta", "θ", "ϑ"}}
_SYMBOLS |= {"amplitude": {"r", "amp"}, "x": {"x"}, "y": {"y"}}
_PLAIN = {"precession", "larmor", "offset", "measured", "unwrapped", "stamp", "relative", "rel"}
_PLAIN |= {"wrapped", "lockin", "lock", "in", "demod"}
_NO_AMPLITUDE = re.compile(r"(?i:.*ohms?|.*Ω|dB.*)")  # the units of a thermometer's R, and of a logarithm
_CHANNEL = re.compile(r"ch|chan|channel|[a-d]|\d+")
# A title with one of these words names something other than the readings or their times.
_OTHER = {"error", "err", "std", "stdev", "sigma", "uncertainty", "deviation", "noise", "min", "max", "delta"}
_OTHER |= {
    "target",
    "set",
    "setpoint",
    "nominal",
    "reference",
    "ref",
    "drive",
    "sampling",
    "rate",
    "start",
    "initial",
    "end",
}
_OTHER |= {"gate", "dead", "integration", "relaxation", "constant", "zone", "bounds", "bnds", "units", "unit"}


class ColumnName(NamedTuple):
    """A column's title or a variable's name: its `text`, its `words` in lower case without the unit, and its `unit`."""

    text: str
    words: tuple[str, ...]
    unit: str

    @classmethod
    def from_text(cls, text: str, unit: str = "") -> "ColumnName":
        """Split a title like "Time (s)" into words and a unit. A `unit` that the file states apart wins."""
        split = _BRACKETED.fullmatch(text) or _TRAILING.fullmatch(text)
        name, own = split.groups() if split else (text, "")
        words = tuple(word.lower() for word in _WORD.findall(name))
        return cls(text, words, unit or own or next((word for word in words if word in ("mjd", "jd")), ""))

    def rank(self, role: str) -> int:
        """Return how well this title fits a `role`, which is one of `options.ROLES`.

        A plain name ranks 3, and a symbol like f ranks 2. A name with further words, a symbol with a channel, and a
        lone T rank 1. Anything else ranks 0, and does not fit.
        """
        others = [word for word in self.words if word not in _NAMES[role] | _PLAIN]
        if _OTHER & set(self.words) or (role == "time" and _TEMPERATURE.fullmatch(self.unit)):
            return 0
        if role == "amplitude" and _NO_AMPLITUDE.fullmatch(self.unit):
            return 0
        if _NAMES[role] & set(self.words):
            return 1 if others else 3
        if len(symbols := _SYMBOLS[role] & set(others)) != 1 or re.fullmatch(r"T_?\d.*", self.text):
            return 0
        rest = [word for word in others if word not in symbols]
        return 0 if not all(map(_CHANNEL.fullmatch, rest)) else 1 if rest or self.text == "T" else 2


def is_unit(text: str) -> bool:
    """Return whether the `text` is a unit that a time, a frequency, a phase or a voltage may have."""
    others = r"(milli|micro|nano)?sec(ond)?s?|hours?|minutes?|days?|m?jd|radians?|degrees?|°|turns|(kilo|mega)?hertz"
    return bool(re.fullmatch(_UNITS, text) or re.fullmatch(rf"({others}|[mun]?s)( since .+)?", text, re.I))


def columns_named(titles: Sequence[ColumnName], choice: str) -> list[int]:
    """Return the indices of the titles that equal the user's `choice`: exactly, or else in any case or unit."""
    for same in (
        lambda title: title.text == choice,
        lambda title: title.text.lower() == choice.lower(),
        lambda title: title.words and title.words == ColumnName.from_text(choice).words,
    ):
        if found := [place for place, title in enumerate(titles) if same(title)]:
            return found
    return []


def matching_columns(titles: Sequence[ColumnName], role: str, options: ReadOptions) -> list[int]:
    """Return the indices of all columns that could have this `role`, the likeliest first.

    If the `options` choose a column, by its title or by its number from 1, only that choice counts.
    """
    if (choice := getattr(options, role)) is not None:
        by_place = (
            [int(choice) - 1]
            if re.fullmatch(r"[0-9]{1,6}", choice) and 0 < int(choice) <= len(titles)
            else []
        )
        return by_place or columns_named(titles, choice)
    return sorted(
        (place for place, title in enumerate(titles) if title.rank(role)), key=lambda p: -titles[p].rank(role)
    )


def best_column(place: str, titles: Sequence[ColumnName], found: Sequence[int], role: str) -> int:
    """Return the first of the indices `found`, or refuse the file at `place` if another fits the `role` as well."""
    best = [each for each in found if titles[each].rank(role) == titles[found[0]].rank(role)]
    if len(best) > 1:
        names = quote_names([titles[each].text for each in best])
        raise InputError(f"{place}: {names} could each be the {role}; set {setting(role)}")
    return best[0]


def reading_columns(titles: Sequence[ColumnName], options: ReadOptions) -> tuple[str, list[int]]:
    """Return the role of the readings, and the columns that could hold them.

    Unless the user names one, it is the first of "frequency", "phase" and "x" that is there. An X needs its Y.
    """
    if role := options.named_reading:
        return role, matching_columns(titles, role, options)
    for role in ("frequency", "phase", "x"):
        if (found := matching_columns(titles, role, options)) and (
            role != "x" or matching_columns(titles, "y", options)
        ):
            return role, found
    return "frequency", []


def second_column(
    place: str, kind: str, titles: Sequence[ColumnName], role: str, options: ReadOptions
) -> tuple[str, int | None]:
    """Return the role and the index of the column that goes with readings of this `role`: "y" or "amplitude".

    An amplitude that the user has not named may be missing, and its index is then None. So it is if several could
    be it, and for a lone R beside a frequency. `place` and `kind` are as in `not_found_error`.
    """
    second = "y" if role == "x" else "amplitude"
    found = matching_columns(titles, second, options)
    if second == "y" or options.amplitude:
        if not found:
            raise not_found_error(place, kind, [each.text for each in titles], second, options)
        return second, best_column(place, titles, found, second)
    ranks = [titles[each].rank(second) for each in found]
    is_clear = bool(found) and ranks.count(ranks[0]) == 1 and (role == "phase" or ranks[0] == 3)
    return second, found[0] if is_clear else None


def quote_names(names: Sequence[str], max_count: int = 12) -> str:
    """Return the first `names`, quoted and shortened, for a message."""
    more = f" and {len(names) - max_count:,} more" * (len(names) > max_count)
    return ", ".join(repr(name[:60]) for name in names[:max_count]) + more


def not_found_error(
    place: str, kind: str, names: Iterable[str], role: str, options: ReadOptions
) -> InputError:
    """Return the error for a file without a "column" or "variable" (the `kind`) for this `role`, with the remedy."""
    remedy = f"set {setting(role)}" + (f", or give the {setting('cadence')}" if role == "time" else "")
    present = f"; it has {quoted}" if (quoted := quote_names(list(filter(None, names)))) else ""
    return InputError(
        f"{place} has no {kind} {getattr(options, role) or role!r}{present}. To name the {role}, {remedy}"
    )
