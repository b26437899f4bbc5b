"""The likelihood search: a survey of the scans fixes a mass grid, on which their likelihoods are summed."""
