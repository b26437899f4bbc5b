"""The sweep: its points, the jobs that compute them, their shards, and the merged result."""
