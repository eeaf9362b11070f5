"""Servers on loopback that speak just enough of Kafka's protocol to fail on cue.

Real brokers cannot be made to fail at one chosen request. Nothing here vouches for a transaction.
"""

import struct
import threading
from collections import Counter
from contextlib import ExitStack, suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer

from kafka.protocol import consumer, metadata, producer, sasl

TOPIC = "bars"

_VERSIONS = {
    metadata.ApiVersionsRequest: 4,
    metadata.MetadataRequest: 8,
    metadata.FindCoordinatorRequest: 2,
    consumer.FetchRequest: 6,
    consumer.ListOffsetsRequest: 3,
    consumer.OffsetFetchRequest: 5,
    producer.InitProducerIdRequest: 1,
    sasl.SaslHandshakeRequest: 1,
    sasl.SaslAuthenticateRequest: 1,
}


class HangUpError(Exception):
    """Raise it in a cue to close the connection, after this answer if one is given."""


class StandIns(ExitStack):
    """Two brokers, 1 and 2, with a topic of two partitions. A test changes the attributes."""

    def __init__(self, tls=None):
        super().__init__()
        self.members, self.coordinator, self.leaders = {1, 2}, 1, [1, 2]
        self.committed, self.batches = 0, b""
        self.cues = {}
        """By the name of a request: called with the broker, the request and the usual answer."""
        self.asked = Counter()
        self.thaw = threading.Event()
        self._tls = tls
        self.ports = {number: self._serve(number) for number in self.members}
        self.callback(self.thaw.set)

    def address(self, number=1):
        return f"127.0.0.1:{self.ports[number]}"

    def _serve(self, number):
        converse = self._converse

        class Handler(StreamRequestHandler):
            def handle(self):
                with suppress(OSError):
                    converse(number, self.connection)

        server = self.enter_context(ThreadingTCPServer(("127.0.0.1", 0), Handler))
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        self.callback(server.shutdown)
        return server.server_address[1]

    def _converse(self, number, connection):
        if self._tls:
            connection = self._tls.wrap_socket(connection, server_side=True)
        with connection, connection.makefile("rb") as stream:
            while size := stream.read(4):
                data = stream.read(int.from_bytes(size))
                key, version = struct.unpack_from(">hh", data)
                kind = next(kind for kind in _VERSIONS if key == kind.API_KEY)
                request = kind.decode(data, version=version, header=True)
                name = kind.name.removesuffix("Request")
                answer = self._usual_answer(name, number, request)
                self.asked[number, name] += 1
                try:
                    if cue := self.cues.get(name):
                        answer = cue(number, request, answer) or answer
                except HangUpError as last:
                    connection.sendall(b"".join(_encode(request, words) for words in last.args))
                    return
                connection.sendall(_encode(request, answer))

    def _usual_answer(self, name, number, request):
        match name:
            case "ApiVersions":
                # The newest produce version is what the client guesses a broker's age from.
                versions = [(kind.API_KEY, 0, newest) for kind, newest in _VERSIONS.items()]
                return {"api_keys": [*versions, (0, 0, 8)]}
            case "Metadata":
                brokers = [(n, "127.0.0.1", self.ports[n], None) for n in self.members]
                partitions = [(0, p, n, 0, [1, 2], [1, 2], []) for p, n in enumerate(self.leaders)]
                return {"brokers": brokers, "topics": [(0, TOPIC, False, partitions, set())]}
            case "FindCoordinator":
                port = self.ports[self.coordinator]
                return {"node_id": self.coordinator, "host": "127.0.0.1", "port": port}
            case "OffsetFetch":
                topics = [(TOPIC, [(0, self.committed, -1, "", 0)])]
                return {"topics": topics, "error_code": 0 if number == self.coordinator else 16}
            case "ListOffsets":
                wanted = [p.partition_index for p in request.topics[0].partitions]
                ends = [(p, 0 if self.leaders[p] == number else 6, -1, 7) for p in wanted]
                return {"topics": [(TOPIC, ends)]}
            case "Fetch":
                return {"responses": [(TOPIC, [(0, 0, 7, 7, 0, [], self.batches)])]}
            case "SaslHandshake":
                return {"mechanisms": [request.mechanism]}
        return {}


def _encode(request, answer):
    response = request.header.get_response_class()(**answer)
    response.with_header(request.header.correlation_id)
    return response.encode(header=True, framed=True)
