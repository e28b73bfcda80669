"""The search for a certificate that no regime exists."""
