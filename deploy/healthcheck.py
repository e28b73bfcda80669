"""The image's health check: fails unless the service on its own port is ready."""

import os
import urllib.request

port = os.environ.get("GRIDPROOF_PORT") or 8000
urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:{port}/readyz", timeout=6)
