"""UCTE-DEF: records in fixed columns, with Ω, µS, A and kV, and with generation negative."""
