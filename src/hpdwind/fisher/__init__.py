"""The forecast: the Fisher information of a scan, the best cadence and the best campaign."""
