"""Choosing one channel of a file that has recorded each scan with several. Taken as scans, they would fake data."""

import re
from dataclasses import replace

from ..errors import InputError
from .column_names import quote_names
from .options import ReadOptions, setting
from .series import Group, Series
from .times import as_text

_CHANNEL = r"(?i:(?:ch|chan|channel|input|port|demod|demodulator|counter|detector|coil|sensor|ai)s?)"
_AXIS = re.compile(rf"{_CHANNEL}([ _]\w+)?")
_GROUP = re.compile(rf"(?:^|/)(?P<name>{_CHANNEL}(?:[ _/-]?\d+|[ _/-][A-Za-z]|[A-Z]))/")


def one_channel(name: str, groups: list[Group], options: ReadOptions) -> list[Group]:
    """Return the `groups` of the file `name` with only the channel that the user has chosen, or refuse the file.

    Channels are groups like ch1 or demods/0, or lie along an axis of the readings.
    """
    channels = {group.path: match["name"] for group in groups if (match := _GROUP.search(group.path))}
    with_readings = (group for group in groups if group.path in channels and group.readings(options)[1])
    if len(labels := list(dict.fromkeys(channels[group.path] for group in with_readings))) > 1:
        chosen = labels[_choose(f"{name}: the groups", labels, options)]
        groups = [group for group in groups if channels.get(group.path, chosen) == chosen]
    return [_along_the_axis(name, group, options) for group in groups]


def _along_the_axis(name: str, group: Group, options: ReadOptions) -> Group:
    """Return the `group` at the chosen channel, if its readings have an axis of channels.

    That is an axis with such a name, or else the shortest of three that is not named scan.
    """
    if not (found := group.readings(options)[1]):
        return group
    shape, names = found[0].shape, found[0].axis_names
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    named = [axis for axis in axes if _AXIS.fullmatch(names[axis])]
    if not named and len(axes) != 3:
        return group
    axis = named[0] if named else min(reversed(axes), key=lambda axis: (names[axis] == "scan", shape[axis]))
    labels = [str(number + 1) for number in range(shape[axis])]
    for each in group.series:
        if each.name == names[axis] and each.size == shape[axis]:
            labels = [as_text(label).removesuffix(".0") for label in each.read().ravel()]
    where = f"{name}: along the axis {names[axis] or axis!r} of {group.path + found[0].name!r},"
    place = _choose(where, labels, options)

    def at_channel(series: Series) -> Series:
        if names[axis] and names[axis] in series.dimensions:
            return series.at(series.dimensions.index(names[axis]), place)
        return series.at(axis, place) if series.shape == shape else series

    return replace(group, series=list(map(at_channel, group.series)))


def _choose(where: str, labels: list[str], options: ReadOptions) -> int:
    """Return the place of the user's channel among the `labels`. Its number or letter alone will do."""
    chosen = (options.channel or "").lower()
    for spellings in (labels, [re.sub(rf"^{_CHANNEL}[ _/-]?(?=\d+$|.$)", "", label) for label in labels]):
        if (lowered := [each.lower() for each in spellings]).count(chosen) == 1:
            return lowered.index(chosen)
    raise InputError(
        f"{where} {quote_names(labels)} are channels, which would count each scan several times. "
        f"Set {setting('channel')} to one of them"
    )
