"""MATPOWER and PYPOWER cases: `case` makes a Grid of the struct that `matlab`, `mat` or `pypower` reads."""
