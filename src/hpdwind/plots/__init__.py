"""The figures. They are drawn from result Datasets alone, and compute no physics.

1. `catalogue` finds a figure by its name. `draw_result` there is `hpdwind.plot`.
2. `selection` checks that a user's selection from a result still holds what the figure needs.
3. A figure function fills an empty Matplotlib figure: `sensitivity` and `sweep` for a forecast, `search` and
   `diagnostics` for a search, `studies` and `reality` for the studies, `crosschecks` and `validation` for the checks.

Any of the figure functions may be edited. `style` holds the colours and labels that they share. A new study or check
needs a figure function, and an entry in `catalogue.FIGURES`.
"""
