"""The verifier. Every verdict rests on these few functions, which share nothing with the searches."""
