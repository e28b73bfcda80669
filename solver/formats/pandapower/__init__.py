"""pandapower nets, read as plain tables and as runpp and runopp understand them."""
