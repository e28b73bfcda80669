"""The search for a regime: linearize the AC equations, take an interior step, and again."""
