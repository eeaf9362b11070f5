"""A real Apache Kafka broker on loopback, run from its jars.

`python -m tests.support.broker` runs one on 127.0.0.1:9092 until it is interrupted. Tests import
the `broker` fixture. All workers share that one, so tests keep to topics and groups of their own.
"""

import hashlib
import os
import pickle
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
from typing import NamedTuple

import pytest

from tests.streaming.support.certificates import make_certificates
from tests.support.environment import missing_tool
from tests.support.processes import locked, run_folder, run_group

POM = Path(__file__).with_name("pom.xml")
ADVICE = (
    "needs a Kafka broker: install Java 17 or later and Maven (apt install default-jre-headless "
    "maven, or brew install maven), or set BARWATCH_TEST_KAFKA=HOST:PORT"
)
USER, PASSWORD = "watcher", "correct-horse-battery"

_CLUSTER_ID = f"{uuid.uuid4().hex[:21]}A"
_CHEAP_JAVA = (
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",
    "-Xlog:cds=off",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
)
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
    "num.network.threads": 1,
    "num.io.threads": 4,
    "background.threads": 2,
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
    with locked(cache / "kafka.lock"):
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


def _class_archive(jars):
    """Return a file of Kafka's classes as this Java has parsed them, for a quicker start.

    It is made on first use, by a broker that starts and stops. Java ignores one that does not fit.
    """
    java_built = int(Path(shutil.which("java")).stat().st_mtime)
    archive = jars.with_name(f"{jars.name}-{java_built}.jsa")
    with locked(archive.with_suffix(".lock")):
        if not archive.exists():
            partial = archive.with_suffix(".partial")
            partial.touch()  # in case this Java cannot write one
            with Broker(classes=f"-XX:ArchiveClassesAtExit={partial}"):
                pass
            partial.rename(archive)
    return archive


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

    def __init__(self, port=None, *, secure=False, heap="512m", node=1, votes=True, classes=None):
        jars = fetch_jars()
        classes = classes or f"-XX:SharedArchiveFile={_class_archive(jars)}"
        class_path = os.pathsep.join(sorted(map(str, jars.glob("*.jar"))))
        self._java = ["java", f"-Xmx{heap}", *_CHEAP_JAVA, classes, "-cp", class_path]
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
            inside = run_folder() if run_group() else None
            self.folder = Path(tempfile.mkdtemp(prefix="kafka-", dir=inside))
            cleanup.callback(shutil.rmtree, self.folder)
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
            command = [*self._java, *arguments]
            return subprocess.Popen(command, stdout=log, stderr=log, process_group=run_group())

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


class SharedBroker(NamedTuple):
    """Where to find the broker of the whole run, which no test may stop."""

    address: str
    sasl_address: str
    mutual_tls_address: str
    folder: Path


_own, _shared = [], []


def _secure_broker():
    try:
        return Broker(secure=True).__enter__()
    except BrokerUnavailableError as error:
        missing_tool(str(error))


def shared_broker():
    """The first worker to ask starts it. It ends with the run's process group."""
    note = run_folder() / "broker"
    with locked(note.with_suffix(".lock")):
        if not note.exists():
            _shared.append(started := _secure_broker())
            found = SharedBroker(*(getattr(started, name) for name in SharedBroker._fields))
            note.write_bytes(pickle.dumps(found))
    return pickle.loads(note.read_bytes())


def own_broker():
    """Return this worker's broker, which its tests may stop."""
    if not _own:
        _own.append(_secure_broker())
    _own[0].start()
    return _own[0]


def stop_own_broker():
    """Even an idle one takes time from the tests. It starts again if a test asks for it."""
    for running in _own:
        running.kill()


@pytest.fixture
def broker():
    """The HOST:PORT of a broker: BARWATCH_TEST_KAFKA, or else the shared one."""
    return os.environ.get("BARWATCH_TEST_KAFKA") or shared_broker().address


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
