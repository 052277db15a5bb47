"""A study file: a simulator, its variables and its outputs, in TOML.

paths.py      the files and folders beside it
tables.py     the keys that each table may have
variables.py  [variables] and [[linear]]
inputs.py     templates, copies and links
outputs.py    [outputs]
measured.py   the measurements of a fit
keywords.py   [run], and the caller's overrides
reader.py     the whole file
running.py    a run of it
changes.py    what has changed in it since its journal's runs
record.py     its journal: what is noted there, and when it may be carried on
retention.py  which work folders stay
summary.py    its points, limits and failures by name
state.py      how it stands, from its journal alone
"""
