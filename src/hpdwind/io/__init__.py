"""Reading and writing files: scans, results, limit curves and small tables. docs/data.md describes the formats.

Scans are read in these steps:

1. `scans` tells a file's format from its content, and hands out its scans one at a time.
2. A reader finds the samples, and returns them as a `recording.Recording`. Text goes to `text_tables` (with
   `table_layout`) or to `labview`. A binary file is opened by `containers`, and `arrays` finds the scans in it.
   `column_names` decides which column is which, and `options` holds what the user says instead.
3. `recording` converts the units, removes false readings, and splits a log into scans. `times` and `dates` give it
   each sample's time. `lock_in`, with `unwrapping`, finds the frequency behind a wrapped phase.

`inspection` reports the outcome to the user. `write_scans`, `results` and `axion_limits` write, all through `files`,
so that no file is left half written. `large_results` writes and reads what does not fit the memory.
`text` decodes any text, and `two_columns` parses spectra and others' limits.

To have your instrument's column titles recognised, edit the lists of words in `column_names`. For a new binary format,
add a function that yields its named arrays to `containers.choose_opener`.
"""

import os

# HDF5's locks fail on NFS and on Cray's DVS, and we need none: each file has one writer, who renames it into place.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
