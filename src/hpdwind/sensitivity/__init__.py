"""The forecast of a whole config: its expected limits at every mass and swept setting.

1. preflight refuses what cannot be computed, and warns of what may not be meant.
2. grid lays out the points, in one block for each experiment, field and readout scenario.
3. evaluation has the package fisher compute each block at the few nodes that interpolation asks for. That is the work
   which the MPI workers share, and cost estimates its time.
4. forecast sums over scans and fields, and builds the Dataset.
5. median_limit adds the limit that holds for few scans, lifetimes the predicted losses, and covariances S and B.
6. accuracy warns where the result is less accurate than usual.

planning chooses the best campaign for a config, with best_fields, or with design and design_report if they are stepped.

A physicist may want to edit forecast.py to add a variable to the result, and preflight.py to add a check.
"""
