"""`barwatch check`."""

import json
import socket

from barwatch.service.checks.deployment import check_deployment
from barwatch.service.settings import Settings
from barwatch_connectors.kafka.layout.topics import ensure_topics
from barwatch_connectors.kafka.options import KafkaOptions
from tests.operations.support.mailbox import PASSWORD
from tests.operations.support.receiver import SECRET, Receiver
from tests.operations.support.unprivileged import unprivileged
from tests.streaming.support.registry import StandIn
from tests.support.bars import make_bars, write_csv
from tests.support.daemon import barwatch


def findings(**settings):
    found = check_deployment(Settings(**settings), send_test=False)
    return "\n".join(f"{level} {subject}: {text}" for level, subject, text in found)


def test_it_passes_beside_a_running_daemon_and_sends_only_when_asked(service, receiver, mailbox):
    write_csv(service.input / "ACME.csv", make_bars(30))
    service.restart()
    service.read_files()
    settings = {"paths": [str(service.input)], "state": service.state}
    found = findings(**settings, webhook_url=receiver.url, targets={"mail": mailbox.url})
    assert [line.split(":")[0] for line in found.splitlines()] == [
        f"ok {name}" for name in ("settings", "input", "state", "events", "webhook", "target mail")
    ]
    assert "read 30 bars from 1 of 1 files" in found
    assert not receiver.requests and not mailbox.mails

    with Receiver() as dead:
        dead.stop()
        urls = {"bad": f"nosuch://{SECRET}", "dead": dead.apprise_url, "mail": mailbox.url}
        targets = json.dumps(urls)
        arguments = "check", service.input, "--state", service.state, "--send-test"
        done = barwatch(*arguments, webhook_url=receiver.url, targets=targets, status=1)
    assert [body["type"] for body in receiver.taken] == ["barwatch.test"]
    assert [mail["Subject"].split(":")[0] for mail in mailbox.mails] == ["barwatch test"]
    assert "failed  target dead: " in done.stdout and "Connection refused" in done.stdout
    assert done.stderr == "barwatch: error: these checks failed: target bad, target dead\n"
    assert SECRET not in done.stdout and PASSWORD not in done.stdout


def test_it_names_every_fault_at_once_and_changes_nothing(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "barwatch.db").touch()
    (tmp_path / "notes.csv").write_text("some,words\nand,more\n")
    before = sorted(tmp_path.rglob("*"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        found = findings(
            paths=[str(tmp_path / "absent"), str(tmp_path / "notes.csv")],
            state=tmp_path / "state",
            events=str(tmp_path),
            calendar="XNYZ",
            kafka=f"127.0.0.1:{closed.getsockname()[1]}",
            kafka_client_options={"bootstrap_timeout_ms": 200},
            webhook_url="ftp://127.0.0.1",
        )
    for fault in (
        "settings: unknown calendar XNYZ; did you mean",
        f"input: nothing matches {tmp_path / 'absent'}",
        f"input: {tmp_path / 'notes.csv'}",
        f"state: {tmp_path / 'state' / 'barwatch.db'} is damaged: it is empty",
        f"events: {tmp_path} is not a file",
        "kafka: cannot reach Kafka",
        "webhook: invalid setting webhook_url",
    ):
        assert f"failed {fault}" in found
    assert sorted(tmp_path.rglob("*")) == before


def test_it_names_what_the_user_may_not_read_or_write(tmp_path):
    file = write_csv(tmp_path / "in" / "ACME.csv", make_bars(30))
    file.chmod(0)
    file.parent.chmod(0o555)
    report = unprivileged("check", file.parent, "--state", file.parent / "state", status=1).stdout
    assert f"input: this user may not read {file}" in report
    assert f"state: this user may not write to {file.parent}" in report


def test_it_checks_each_topic_and_creates_none(site, tmp_path):
    site.create("bars", 4)
    site.create("state", 4)
    site.create("alerts", cleanup_policy="compact")
    site.create("state.rekeyed", 2)
    settings = site.settings | {"state": tmp_path}

    found = findings(**settings)
    assert f"ok topic {site.topic('bars')}: partitions: 4" in found
    assert f"failed topic {site.topic('state')}: " in found and "cleanup.policy=compact" in found
    assert f"failed topic {site.topic('alerts')}: " in found
    assert f"warning topic {site.topic('state.rekeyed')}: it needs as many partitions" in found
    assert f"ok topic {site.topic('issues')}: it is missing" in found
    command = f"kafka-topics.sh --create --topic {site.topic('issues')}"
    assert command in findings(**settings, kafka_create_topics=False)

    settings |= {"kafka_state_topic": site.topic("new"), "kafka_alerts_topic": site.topic("news")}
    options = KafkaOptions(**settings)
    ensure_topics(options, options.all_topics)
    assert {line.split()[0] for line in findings(**settings).splitlines()} == {"ok"}

    with StandIn() as registry:
        settings |= registry.settings
        assert "ok schema registry" in findings(**settings)
        refused = findings(**settings | {"schema_registry_password": "wrong"})
    assert "failed schema registry" in refused and "status 401" in refused
