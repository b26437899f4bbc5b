"""Simulations. Those of the field, the wall and the qubit share no covariance code with the forecast."""
