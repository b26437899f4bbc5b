"""Which of a file's series are scans. Whatever else could have been one is named, and a tie is refused."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from .arrays import ScanArrays
from .channels import one_channel
from .column_names import best_column, not_found_error, quote_names
from .options import ROLES, ReadOptions, setting
from .paths import natural_order
from .series import Group, Series, Unfinished
from .stated import KEYS

_MIN_SCAN_SAMPLES = 24  # a shorter series could not have been searched
_ALIKE = 2  # a series that falls as fast as the readings, within this factor, may be another counter's


class Choice(NamedTuple):
    """The `arrays` of scans in a file, the names of all its `unused` series, and `warnings` of what may be lost."""

    arrays: list[ScanArrays]
    unused: list[str]
    warnings: list[str]


class _Readings(NamedTuple):
    """The `series` in a `group` that holds a frequency, a phase or an X, which is its `role`."""

    group: Group
    role: str
    series: Series


def choose_scans(name: str, groups: Iterable[Group], options: ReadOptions) -> Choice:
    """Return the scans of each group of the file `name` that holds a frequency, or else a phase, or X and Y.

    A group takes what it lacks, such as the times or the reference frequency, from the groups above it.
    """
    groups = sorted(groups, key=lambda group: natural_order(group.path))
    warnings, arrays = [f"{name}: {each}" for group in groups for each in group.unread], list[ScanArrays]()
    try:
        groups = one_channel(name, groups, options)
        found, by_path = _find_readings(name, groups, options), {group.path: group for group in groups}
        for number, (group, role, series) in enumerate(found):
            own_name = f"{name}, {group.path.rstrip('/')}" if len(found) > 1 and group.path else name
            above = [by_path[path] for path in _paths_from(group.path) if path in by_path]
            arrays.append(ScanArrays(own_name, role, series, above, options, (number, len(found))))
    except InputError as error:  # whose cause may be what could not be read
        raise type(error)(". ".join([*warnings, str(error)])) from None

    used = {each.identity for scans in arrays for each in scans.used}
    variables = (each for group in groups if group.lines is None for each in group.series)
    used |= {each.identity for each in variables if each.name.lower() in KEYS}
    unused = [(group, each) for group in groups for each in group.series if each.identity not in used]
    warnings += dict.fromkeys(f"{name}, {each}" for scans in arrays for each in scans.warnings)
    if suspects := list(_possible_scans(unused, found, options)):
        warnings.append(
            f"{name}: not used, though it may hold scans too: {quote_names(suspects)}. "
            f"To choose the readings, set {setting(found[0].role)}"
        )
    return Choice(arrays, [group.path + each.name for group, each in unused if each.name], warnings)


def _find_readings(name: str, groups: Sequence[Group], options: ReadOptions) -> list[_Readings]:
    """Return the readings of the best role that any group has. An array with two names counts once."""
    found = []
    for group in groups:
        role, series = group.readings(options)
        if series := [each for each in series if each.size > 1]:
            best = best_column(name, [each.title for each in series], range(len(series)), role)
            found.append(_Readings(group, role, series[best]))
    if not found:
        if any(group.readings(options)[1] for group in groups):
            raise Unfinished(f"{name} holds no samples")
        names = [group.path + each.name for group in groups for each in group.series]
        word = groups[0].word if groups else "variable"
        place = f"{name}, with its {len(names)} columns," if word == "column" else name
        raise not_found_error(place, word, names, options.named_reading or "frequency", options)
    best_role, first_names = min((each.role for each in found), key=ROLES.index), dict[Hashable, Series]()
    for each in sorted(found, key=lambda each: each.series.is_link):
        first_names.setdefault(each.series.identity, each.series)
    return [
        each for each in found if each.role == best_role and first_names[each.series.identity] is each.series
    ]


def _paths_from(path: str) -> Iterator[str]:
    """Yield the path of a group, and then those of the groups above it, up to the root."""
    parts = path.split("/")[:-1]
    return ("".join(f"{part}/" for part in parts[:count]) for count in range(len(parts), -1, -1))


def _possible_scans(
    unused: list[tuple[Group, Series]], found: list[_Readings], options: ReadOptions
) -> Iterator[str]:
    """Yield the paths of the `unused` series that are named like readings, or that fall as readings do.

    Once the user has named the readings, those beside them do not count. Nor does any, if that name is a path.
    """
    named, with_scans = (
        getattr(options, options.named_reading or "frequency"),
        {each.group.path for each in found},
    )
    usual_fall = found[0].series.fall()
    for group, series in unused:
        is_beside = group.path in with_scans
        if series.size < _MIN_SCAN_SAMPLES or (named and (is_beside or "/" in named)):
            continue
        # A phase or a falling temperature beside the readings belongs to their scan.
        roles, fall = (
            ("frequency", found[0].role) if is_beside else ("frequency", "phase", "x"),
            series.fall(),
        )
        falls_alike = usual_fall / _ALIKE < fall < usual_fall * _ALIKE if is_beside else fall > 0
        if falls_alike or any(map(series.title.rank, roles)):
            yield group.path + series.name
