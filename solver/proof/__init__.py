"""The search for a certificate that no regime exists, and what a certificate says about the cause."""
