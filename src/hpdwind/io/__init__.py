"""The files that hpdwind reads and writes: scans, results, shards and limit curves."""

import os

# HDF5's locks fail on NFS and on Cray's DVS, and we need none: each file has one writer, who renames it into place.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
