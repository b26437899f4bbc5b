"""The table of readers. Each format is one file here, whose reader returns everything that a file holds.

A reader chooses nothing: `io.choice` does that for all formats. docs/data.md, "A format of your own", adds one.
"""

from . import hdf5, labview, matlab, netcdf, npz, tdms, text_table

READERS = [
    matlab.READER_7_3,
    hdf5.READER,
    netcdf.READER,
    matlab.READER,
    npz.READER,
    tdms.READER,
    labview.READER,
    text_table.READER,
]
"""The first of these that recognises a file reads it. The last takes any file."""
