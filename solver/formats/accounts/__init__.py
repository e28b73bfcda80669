"""Everything in an operator's file is accounted for: by its format's table, and by a second count of its totals."""
