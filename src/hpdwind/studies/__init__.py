"""Questions asked of the forecast's model, most of them the paper's. See docs/studies.md.

Each study is one module, whose `run(config, comm)` returns a Dataset on every MPI rank of `comm`:

1. `signal`: what an axion does to the wall and the frequency.
2. `cadence`, `gradient` and `modulation`: how the limit depends on the cadence, the gradient and the wind.
3. `budget`: what each noise source costs.
4. `reality`: what is left of the paper's projection in a cell that can exist.
5. `claims`: the paper's numbers, which `paper_statements` lists, beside those computed here.

Any of them may be edited, or copied as the start of a new one. A new study is listed in `catalogue`, has its figure in
`plots/catalogue.py`, and is named in the workflow's rules.
"""
