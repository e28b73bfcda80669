"""Receive one alert by webhook, check its signature, print it and end.

python examples/receive.py PORT SECRET
"""

import argparse
import json
from http.server import BaseHTTPRequestHandler, HTTPServer

from standardwebhooks import Webhook, WebhookVerificationError


def receive(port: int, signer: Webhook) -> dict:
    alerts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers["content-length"]))
            try:
                alerts.append(signer.verify(body, dict(self.headers)))
            except WebhookVerificationError:
                self.send_error(401)
            else:
                self.send_response(204)  # anything but a 2xx makes gridproof send it again
                self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", port), Receiver) as server:
        while not alerts:
            server.handle_request()
    return alerts[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("port", type=int)
    parser.add_argument("secret", help="what POST /v1/webhooks answered with")
    given = parser.parse_args()
    print(json.dumps(receive(given.port, Webhook(given.secret)), indent=2, ensure_ascii=False))
