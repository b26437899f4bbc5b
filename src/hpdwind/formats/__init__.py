"""The files that hpdwind reads and writes: scans, results, shards and limit curves."""
