"""The search: a scan's mean and noise, the likelihood of an axion, significances and limits."""
