"""An OAuth server on loopback. Its tokens are unsigned, which the test broker accepts."""

import base64
import json
import ssl
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import repeat
from urllib.parse import parse_qs

from tests.support.broker import USER

CLIENT, SECRET = "barwatch-client", "issuer-staple-secret"


def server_tls(folder):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "broker.pem")
    return context


def _part(content):
    return base64.urlsafe_b64encode(json.dumps(content).encode()).decode().rstrip("=")


class Issuer(ExitStack):
    def __init__(self, certificates):
        super().__init__()
        self.life, self.issued, self.failures = 3600, [], []
        """`failures` holds the status and body of the next answers."""
        self.subjects = repeat(USER)
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
                status, body = answer(self.headers["Authorization"], form)
                self.send_response(status)
                self.send_header("Content-Length", len(body))
                self.end_headers()
                self.wfile.write(body.encode())

            def log_message(self, *_):
                pass

        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        server.socket = server_tls(certificates).wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        self.callback(server.shutdown)
        self.settings = {
            "kafka_sasl_mechanism": "OAUTHBEARER",
            "kafka_oauth_token_url": f"https://127.0.0.1:{server.server_port}/token",
            "kafka_oauth_ca_file": certificates / "ca.crt",
            "kafka_oauth_client_id": CLIENT,
            "kafka_oauth_client_secret": SECRET,
            "kafka_oauth_scope": "kafka",
        }

    def _answer(self, authorization, form):
        if self.failures:
            return self.failures.pop(0)
        if authorization != "Basic " + base64.b64encode(f"{CLIENT}:{SECRET}".encode()).decode():
            return 401, '{"error": "invalid_client"}'
        if form["grant_type"] != ["client_credentials"]:
            return 400, '{"error": "unsupported_grant_type"}'
        now = time.time()
        claims = {
            "sub": next(self.subjects),
            "iat": now - 1,
            "exp": now + self.life,
            "scope": form["scope"],
        }
        token = f"{_part({'alg': 'none'})}.{_part(claims)}."
        self.issued.append((token, claims["exp"]))
        return 200, json.dumps(
            {"access_token": token, "token_type": "Bearer", "expires_in": self.life}
        )
