"""The model of Foster et al., arXiv:2310.07791: pure functions, SI units, angular frequencies."""
