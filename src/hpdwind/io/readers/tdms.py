"""LabVIEW's binary files (.tdms)."""

import logging
from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ..series import DataFile, Group, Reader, Series

_EARLIEST_START = np.datetime64("1970-01-02")  # LabVIEW writes 1904 for none


def read(file: DataFile) -> Iterator[Group]:
    """Yield the file's own properties, and then each group with its channels."""
    try:
        from nptdms import TdmsFile, log
    except ImportError:
        raise InputError(
            f"{file.name} is a TDMS file, which needs the package npTDMS: pip install nptdms"
        ) from None
    log.log_manager.set_level(logging.ERROR)  # it would say in its own words what `unread` says
    root = file.stack.enter_context(TdmsFile.open(file.path))
    is_cut = root.file_status.incomplete_final_segment
    unread = ["it is cut short, or still being written; the samples up to there are used"] * is_cut
    yield Group("", [], root.properties, unread)
    for group in root.groups():
        series = []
        for channel in group.channels():
            own = dict(channel.properties)
            if isinstance(start := own.get("wf_start_time"), np.datetime64) and start > _EARLIEST_START:
                own["start_time"] = start + np.timedelta64(round(1e6 * own.get("wf_start_offset", 0)), "us")
            own |= {"units": own.get("unit_string", ""), "interval": own.get("wf_increment")}
            series.append(Series(channel.name, channel, own))
        yield Group(f"{group.name}/", series, group.properties, is_growing=is_cut)


READER = Reader("TDMS", lambda head: head.startswith(b"TDSm"), read, is_lazy=True)
