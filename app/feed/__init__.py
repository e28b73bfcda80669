"""`gridproof feed`: a client that posts the exports of a folder as snapshots."""
