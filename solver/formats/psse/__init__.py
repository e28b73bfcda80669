"""PSS/E RAW, versions 29 to 36, and RAWX."""
