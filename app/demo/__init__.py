"""`gridproof demo`: a grid of our own, and a day that runs into trouble."""
