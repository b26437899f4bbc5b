"""Fast routes to Tr[S B⁻¹] and Tr[(S B⁻¹)²]. A reader who wants Eq. 58 needs only fisher/information.py.

There is no physics here, and nothing outside fisher imports from here. crossing states the problem without
dimensions, and weighting says how the noise weights each frequency. `information.Routes` then chooses one of four
routes: sparse, dense, wide or ends. toeplitz solves with B for the last.

docs/numerics.md derives the routes, and defines their terms: step, lead, lag, overlap, beat, core and bin.
"""
