"""A real Apache Kafka broker on loopback, run from its jars.

`python -m tests.support.broker` runs one on 127.0.0.1:9092 until it is interrupted. Tests import
the `broker` fixture, and keep to topics and groups of their own.
"""

import fcntl
import hashlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from tests.streaming.support.certificates import make_certificates
from tests.support.environment import missing_tool

POM = Path(__file__).with_name("pom.xml")
ADVICE = (
    "needs a Kafka broker: install Java 17 or later and Maven (apt install default-jre-headless "
    "maven, or brew install maven), or set BARWATCH_TEST_KAFKA=HOST:PORT"
)
USER, PASSWORD = "watcher", "correct-horse-battery"

_CLUSTER_ID = f"{uuid.uuid4().hex[:21]}A"
_SINGLE_NODE = {
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "PLAIN",
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 500,
    "group.min.session.timeout.ms": 1000,
    "group.initial.rebalance.delay.ms": 0,
    "metadata.max.idle.interval.ms": 0,
    "log.cleaner.backoff.ms": 500,
    "log.cleaner.dedupe.buffer.size": 8 << 20,
    "log.index.size.max.bytes": 1 << 20,
}


class BrokerUnavailableError(Exception):
    pass


def fetch_jars(pom=POM, name="kafka"):
    """Return the folder of a POM's jars, which Maven fills on first use."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "barwatch"
    jars = cache / f"{name}-{hashlib.sha256(pom.read_bytes()).hexdigest()[:12]}"
    if not shutil.which("java") or not (jars.exists() or shutil.which("mvn")):
        raise BrokerUnavailableError(ADVICE)
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "kafka.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            partial = jars.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)
            copy = "dependency:copy-dependencies", f"-DoutputDirectory={partial}"
            done = subprocess.run(
                ["mvn", "-B", "-q", "-f", pom, *copy], capture_output=True, text=True
            )
            if done.returncode:
                raise BrokerUnavailableError(
                    f"Maven could not fetch {name}:\n{done.stdout[-2000:]}"
                )
            partial.rename(jars)
    return jars


def reserve_port():
    """Return a socket that keeps its port from other tests while a broker is down.

    It never listens, so connections are refused, and on Linux a broker can bind beside it.
    """
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder


class Broker:
    """Use it in a `with` block. `secure` adds a SASL over TLS port, a mutual TLS port, and ACLs."""

    def __init__(self, port=None, *, secure=False, heap="512m", node=1, votes=True):
        self._java = ["java", f"-Xmx{heap}", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
        self._java += ["-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote"]
        self._java += ["-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", f"{fetch_jars()}/*"]
        if secure and not shutil.which("openssl"):
            raise BrokerUnavailableError("needs the openssl command, for the broker's certificates")
        self._secure, self._process = secure, None
        self._node, self._votes, self.settings = node, votes, {}
        self._cleanup = ExitStack()
        holders = [self._cleanup.enter_context(reserve_port()) for _ in range(4)]
        spare, *ports = (holder.getsockname()[1] for holder in holders)
        if sys.platform != "linux":
            self._cleanup.close()
        self._port = port or spare
        self.address, self.controller, self.sasl_address, self.mutual_tls_address = (
            f"127.0.0.1:{number}" for number in (self._port, *ports)
        )

    def __enter__(self):
        with self._cleanup as cleanup:
            self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="kafka-")))
            cleanup.callback(self.stop)
            if self._secure:
                make_certificates(self.folder)
            scram = f"--add-scram=SCRAM-SHA-512=[name={USER},password={PASSWORD}]"
            tool = "kafka.tools.StorageTool", "format", f"--cluster-id={_CLUSTER_ID}"
            formatting = self._run(*tool, "--config", self._configure({}), *[scram] * self._secure)
            if formatting.wait():
                raise BrokerUnavailableError(f"{ADVICE}\n{self.log}")
            self.start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *error):
        self._cleanup.close()

    @property
    def log(self):
        return (self.folder / "broker.log").read_text()[-4000:]

    def start(self, settings=None):
        """Start it, unless it is running, and wait until it serves."""
        from kafka import KafkaAdminClient

        if self._process:
            return
        self._process = self._run("kafka.Kafka", self._configure(settings or {}))
        deadline = time.monotonic() + 180
        while not self._listening():
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"Kafka did not start:\n{self.log}")
            time.sleep(0.1)
        KafkaAdminClient(bootstrap_servers=self.address, bootstrap_timeout_ms=120_000).close()

    def stop(self):
        if self._process:
            self._process.terminate()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(60)
        self.kill()

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def signal(self, number):
        if self._process:
            self._process.send_signal(number)

    def wait(self):
        return self._process.wait()

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def _run(self, *arguments):
        with (self.folder / "broker.log").open("a") as log:
            return subprocess.Popen([*self._java, *arguments], stdout=log, stderr=log)

    def _configure(self, extra):
        listeners = f"PLAIN://{self.address}"
        if self._secure:
            listeners += f",LOGIN://{self.sasl_address},MUTUAL://{self.mutual_tls_address}"
        settings = _SINGLE_NODE | {
            "node.id": self._node,
            "process.roles": "broker" + ",controller" * self._votes,
            "log.dirs": self.folder / "data",
            "controller.quorum.voters": f"1@{self.controller}",
            "listeners": listeners + f",CONTROLLER://{self.controller}" * self._votes,
            "advertised.listeners": listeners,
            "listener.security.protocol.map": (
                "CONTROLLER:PLAINTEXT,PLAIN:PLAINTEXT,LOGIN:SASL_SSL,MUTUAL:SSL"
            ),
        }
        settings |= (self._security() if self._secure else {}) | self.settings | extra
        path = self.folder / "server.properties"
        path.write_text("".join(f"{name}={value}\n" for name, value in settings.items()))
        return path

    def _security(self):
        modules = "org.apache.kafka.common.security"
        return {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.folder / "broker.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.folder / "ca.crt",
            "listener.name.mutual.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
            # Kafka's own checker of unsigned tokens. A session ends when its token does.
            "listener.name.login.oauthbearer.sasl.jaas.config": (
                f"{modules}.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker" unsecuredLoginListClaim_scope=",kafka" '
                'unsecuredValidatorRequiredScope="kafka";'
            ),
            "listener.name.login.oauthbearer.connections.max.reauth.ms": 3_600_000,
            "listener.name.login.plain.sasl.jaas.config": (
                f'{modules}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
            ),
            "listener.name.login.scram-sha-512.sasl.jaas.config": (
                f"{modules}.scram.ScramLoginModule required;"
            ),
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:CN=client",
        }


_started = []


def own_broker(request):
    """Return a broker that tests may stop or log in to: one, however many packages ask."""
    if not _started:
        cleanup = ExitStack()
        request.config.add_cleanup(cleanup.close)
        try:
            _started.append(cleanup.enter_context(Broker(secure=True)))
        except BrokerUnavailableError as error:
            missing_tool(str(error))
    _started[0].start()
    return _started[0]


def stop_own_broker():
    """Even an idle one takes a twentieth of a core. It starts again if a test asks for it."""
    for running in _started:
        running.kill()


@pytest.fixture
def broker(request):
    """The HOST:PORT of a broker: BARWATCH_TEST_KAFKA, or else one started for the tests."""
    return os.environ.get("BARWATCH_TEST_KAFKA") or own_broker(request).address


def main():
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        socket.create_server(("127.0.0.1", 9092)).close()
        with suppress(KeyboardInterrupt), Broker(9092, heap="1g") as running:
            print(f"Kafka is ready on {running.address}. Ctrl-C stops it and deletes its data.")
            sys.stdout.flush()
            running.wait()
            sys.exit(f"Kafka stopped:\n{running.log}")
    except (BrokerUnavailableError, OSError) as error:
        sys.exit(f"cannot run Kafka on 127.0.0.1:9092: {error}")


if __name__ == "__main__":
    main()
