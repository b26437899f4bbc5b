"""The search of scans for an axion."""
