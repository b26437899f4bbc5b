"""Cross-checks of the forecast and validations of the search. See docs/studies.md and docs/statistics.md.

Each check is one module, whose `run(config, comm)` does three things:

1. It simulates. The cross-checks `field`, `wall`, `control` and `leggett` use the independent simulations in
   `simulation/`. The validations `likelihood`, `toys`, `injection` and `blemishes` simulate scans, with `rig`.
   The validation `real_cell` has its own generator, `real_cell_scans`, which shares no code with the rest.
2. It compares the outcome with what the forecast or the search says.
3. It returns a Dataset of what its figure shows, with a `verdict` on each criterion.

The criteria are the part to edit. A new check is listed in `catalogue`, has its figure in `plots/catalogue.py`, and is
named in the workflow's rules.
"""
