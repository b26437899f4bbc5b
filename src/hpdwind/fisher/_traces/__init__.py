"""The fast routes to the traces of B⁻¹S."""
