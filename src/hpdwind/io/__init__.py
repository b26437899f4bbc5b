"""Reading and writing files: scans, results, limit curves and small tables. docs/data.md describes the formats.

Scans are read in these steps:

1. `paths` finds the files of a folder or a pattern. `scans` hands out their scans one at a time.
2. The first of the `readers` that recognises a file returns everything that it holds, as `series`.
3. `choice` finds the readings among these, by the words of `column_names` or by the user's `options`, and names what
   it leaves out. `channels` keeps several channels from passing for several scans.
4. `arrays` collects the times that belong to the readings, and `stated` all else that the file says of them.
   `header_lines` sorts out a table's header, and `cf` applies fill values and packing.
5. `recording` converts the units, removes false readings, and splits a log into scans. `times` and `dates` give it
   each sample's time. `lock_in`, with `unwrapping`, finds the frequency behind a wrapped phase.

`inspection` reports the outcome to the user, and `survey` tells the workflow a file's size from its head.
`write_scans`, `results` and `axion_limits` write, all through `files`, so that no file is left half written.
`large_results` writes and reads what does not fit the memory. `text` decodes any text, and `two_columns` parses
spectra and others' limits.

To have your instrument's column titles recognised, edit the lists of words in `column_names`. A new format is one
file in `readers`.
"""

import os

# HDF5's locks fail on NFS and on Cray's DVS, and we need none: each file has one writer, who renames it into place.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
