"""Many checks of one grid: margins, outages and lists of scenarios."""
