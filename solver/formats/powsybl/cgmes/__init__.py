"""CGMES: its files are accounted for and made fit for pypowsybl, whose import is then held against them."""
