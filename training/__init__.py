"""Makes the fitted files of dialign/scoring/data. `python -m training --help` says how."""
