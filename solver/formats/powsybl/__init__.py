"""CGMES and XIIDM, through the tables of pypowsybl."""
