"""One dispatch that leaves a regime after each of many outages, or a proof that there is none."""
