"""A Schema Registry on loopback, with the two calls of its API that a consumer makes."""

import base64
import io
import json
import subprocess
import sys
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, urlsplit

import fastavro

from barwatch_connectors.registry.client import Registry
from barwatch_connectors.registry.options import RegistryOptions

USER, PASSWORD = "reader", "registry-staple-secret"


class StandIn(ExitStack):
    def __init__(self, tls=None):
        super().__init__()
        self.paths, self.asked, self.fault = {}, [], None
        """`fault` is the status and body of every answer while it is set."""
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, body = answer(urlsplit(self.path).path, self.headers["Authorization"])
                if status:
                    self.send_response(status)
                    self.send_header("Content-Length", len(body))
                    self.end_headers()
                    self.wfile.write(body.encode())

            def log_message(self, *_):
                pass

        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        self.callback(server.shutdown)
        self.settings = {
            "schema_registry": f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}",
            "schema_registry_username": USER,
            "schema_registry_password": PASSWORD,
        }

    def _answer(self, path, authorization):
        self.asked.append(path)
        if self.fault:
            return self.fault
        login = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        if authorization not in (login, f"Bearer {PASSWORD}"):
            return 401, '{"error_code": 401, "message": "Unauthorized"}'
        if path not in self.paths:
            return 404, '{"error_code": 40403, "message": "Schema not found"}'
        return 200, json.dumps(self.paths[path])

    def client(self, **changed):
        return Registry(RegistryOptions(**self.settings | changed))

    def register(self, schema, referred=None):
        """Return the frame of a schema: Avro if it is not text, and else Protobuf."""
        entry = _entry(schema) | {"references": []}
        for name, other in (referred or {}).items():
            self.paths[f"/subjects/{quote(name, safe='')}/versions/1"] = _entry(other)
            entry["references"].append({"name": name, "subject": name, "version": 1})
        number = len(self.paths) + 1
        self.paths[f"/schemas/ids/{number}"] = entry
        return b"\0" + number.to_bytes(4)


def _entry(schema):
    if isinstance(schema, str):
        return {"schemaType": "PROTOBUF", "schema": schema}
    return {"schema": json.dumps(schema)}


def record(name, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": n, "type": t} for n, t in fields.items()],
    }


def avro(schema, value):
    body = io.BytesIO()
    fastavro.schemaless_writer(body, schema, value)
    return body.getvalue()


def protobuf(folder, sources, kind, text):
    """Encode with protoc itself. The message is of the first of the sources."""
    for name, source in sources.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(source)
    command = (
        sys.executable,
        "-m",
        "grpc_tools.protoc",
        "-I.",
        f"--encode={kind}",
        next(iter(sources)),
    )
    return subprocess.run(
        command, input=text.encode(), cwd=folder, stdout=subprocess.PIPE, check=True
    ).stdout
