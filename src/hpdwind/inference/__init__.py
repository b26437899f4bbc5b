"""The Fisher forecast and the likelihood search."""
