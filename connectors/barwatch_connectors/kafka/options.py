"""Settings for Kafka."""

import re
from typing import Annotated, Literal, Self, TypeAlias
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from barwatch.domain.routing import Channel
from barwatch_connectors.options import NeededFile, WithSecrets

_TOPIC = "[A-Za-z0-9._-]{1,240}"
Topic: TypeAlias = Annotated[str, Field(pattern=f"^{_TOPIC}$")]

_SERVER = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+):(?P<port>[0-9]{1,5})")

_PASSWORD_LOGIN = "kafka_sasl_username", "kafka_sasl_password"
_TOKEN_LOGINS = {
    "OAUTHBEARER": ("kafka_oauth_token_url", "kafka_oauth_client_id", "kafka_oauth_client_secret"),
    "AWS_MSK_IAM": ("kafka_aws_region",),
}


class KafkaOptions(WithSecrets):
    kafka: str | None = Field(
        default=None,
        description="The Kafka brokers to start from: `HOST:PORT`, or several with commas.",
    )
    kafka_group: str = Field(
        default="barwatch",
        pattern=r"^[A-Za-z0-9._-]{1,200}$",
        description="The consumer group whose workers share the bars topic. A group needs a "
        "state topic of its own.",
    )
    kafka_bars_topic: str = Field(
        default="barwatch.bars",
        pattern=rf"^{_TOPIC}(, ?{_TOPIC})*$",
        description="The topic of incoming bars, or [several](producers.md#several-topics) with "
        "commas. `publish` writes to the first.",
    )
    kafka_alerts_topic: Topic = Field(
        default="barwatch.alerts", description="The topic for warnings, outliers and verdicts."
    )
    kafka_forecasts_topic: Topic = Field(
        default="barwatch.forecasts", description="The topic for forecasts."
    )
    kafka_issues_topic: Topic = Field(
        default="barwatch.issues", description="The topic for data issues."
    )
    kafka_incidents_topic: Topic = Field(
        default="barwatch.incidents", description="The topic of the messages for people."
    )
    kafka_state_topic: Topic = Field(
        default="barwatch.state",
        description="The compacted topic of the state. [Three more](kafka.md#topics) are named "
        "after it.",
    )
    kafka_create_topics: bool = Field(
        default=True,
        description="Create topics that are missing. Off, a missing one is an error, "
        "or a warning if it serves only incidents or re-keying.",
    )
    kafka_partitions: int = Field(
        default=6,
        ge=1,
        le=1000,
        description="Partitions of each topic that barwatch creates. The bars topic's count is "
        "the most workers that can share it. Partitions added later take only new symbols.",
    )
    kafka_replication_factor: int | None = Field(
        default=None,
        ge=1,
        le=32,
        description="[Replicas](kafka.md#replicas) of each new topic, and the fewest that draw no "
        "warning.",
    )
    kafka_commit_timeout: float = Field(
        default=60.0,
        ge=1,
        le=600,
        description="Seconds that one transaction may take before it is given up.",
    )
    kafka_tls: bool = Field(
        default=False,
        description="Connect over TLS. Any of the `kafka_tls_*` files turns it on too.",
    )
    kafka_tls_ca_file: NeededFile = Field(
        default=None,
        description="The PEM certificates that vouch for the brokers. Unset, the system's.",
    )
    kafka_tls_crl_file: NeededFile = Field(
        default=None, description="A PEM list of revoked broker certificates."
    )
    kafka_tls_cert_file: NeededFile = Field(
        default=None, description="This client's PEM certificate, for mutual TLS."
    )
    kafka_tls_key_file: NeededFile = Field(
        default=None, description="Its private key, unless the certificate's file holds that too."
    )
    kafka_tls_key_password: SecretStr | None = Field(
        default=None, description="The private key's password."
    )
    kafka_tls_key_password_file: NeededFile = Field(
        default=None, description="A file that holds the private key's password."
    )
    kafka_sasl_mechanism: (
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "AWS_MSK_IAM"] | None
    ) = Field(
        default=None,
        description="How to log in: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or "
        "AWS_MSK_IAM (needs the `msk` extra).",
    )
    kafka_sasl_username: str | None = Field(
        default=None, min_length=1, description="The name to log in with."
    )
    kafka_sasl_password: SecretStr | None = Field(
        default=None, description="The password to log in with."
    )
    kafka_sasl_password_file: NeededFile = Field(
        default=None, description="A file that holds the password to log in with."
    )
    kafka_oauth_token_url: str | None = Field(
        default=None,
        description="Where OAUTHBEARER gets its tokens, with the client credentials grant. "
        "HTTPS, except on this host.",
    )
    kafka_oauth_client_id: str | None = Field(
        default=None, min_length=1, description="The client to ask for tokens as."
    )
    kafka_oauth_client_secret: SecretStr | None = Field(
        default=None, description="That client's secret."
    )
    kafka_oauth_client_secret_file: NeededFile = Field(
        default=None, description="A file that holds that secret. It is read for each token."
    )
    kafka_oauth_scope: str | None = Field(
        default=None, description="The scopes to ask for, with spaces between them."
    )
    kafka_oauth_ca_file: NeededFile = Field(
        default=None,
        description="The PEM certificates that vouch for the token server. Unset, the system's.",
    )
    kafka_oauth_extensions: dict[
        Annotated[str, Field(pattern=r"^[A-Za-z]+$")], Annotated[str, Field(pattern=r"^[ -~]+$")]
    ] = Field(
        default={},
        description='SASL extensions for the broker, such as `{"logicalCluster": "lkc-1"}`.',
    )
    kafka_aws_region: str | None = Field(
        default=None,
        pattern=r"^[a-z0-9-]+$",
        description="The MSK cluster's region, for AWS_MSK_IAM.",
    )
    kafka_client_options: dict[str, bool | int | float | str | None] = Field(
        default={},
        repr=False,
        description='Other kafka-python options, such as `{"session_timeout_ms": 20000}`. Each '
        "goes to the clients that know it. Those that the guarantees rest on are refused.",
    )

    @field_validator("kafka")
    @classmethod
    def _hosts_and_ports(cls, servers: str | None) -> str | None:
        if not servers:
            return None
        listed = [server.strip() for server in servers.split(",")]
        for match in map(_SERVER.fullmatch, listed):
            if not match or not 0 < int(match["port"]) < 65536:
                raise ValueError("must be HOST:PORT, or several with commas")
        return ",".join(listed)

    @field_validator("kafka_oauth_token_url")
    @classmethod
    def _keeps_the_secret(cls, url: str | None) -> str | None:
        if not url:
            return None
        parts = urlsplit(url)
        is_local = parts.scheme == "http" and parts.hostname in ("localhost", "127.0.0.1", "::1")
        if not (is_local or (parts.scheme == "https" and parts.hostname)) or parts.port == 0:
            raise ValueError("must be an https:// address")
        return url

    def _check_login(self) -> None:
        mechanism = self.kafka_sasl_mechanism
        for kind in (None, *_TOKEN_LOGINS):
            names = _TOKEN_LOGINS[kind] if kind else _PASSWORD_LOGIN
            chosen = mechanism == kind if kind else mechanism not in (None, *_TOKEN_LOGINS)
            if any(bool(self.setting_for(name)) != chosen for name in names):
                *first, last = "kafka_sasl_mechanism" + (f"={kind}" if kind else ""), *names
                but = "" if kind or chosen or not mechanism else f", but not with {mechanism}"
                raise ValueError(f"{', '.join(first)} and {last} go together{but}")

    @model_validator(mode="after")
    def _kafka_settings_agree(self) -> Self:
        self._check_login()
        if self.kafka_tls_key_file and not self.kafka_tls_cert_file:
            raise ValueError("kafka_tls_key_file needs kafka_tls_cert_file")
        own = self.all_topics[: -len(self.event_topics)]
        if len(set(own)) < len(own) or set(own) & set(self.event_topics.values()):
            raise ValueError(
                "kafka_bars_topic and kafka_state_topic each need a topic of their own"
            )
        return self

    @property
    def bars_topics(self) -> list[str]:
        return [name.strip() for name in self.kafka_bars_topic.split(",")]

    @property
    def bars_topic(self) -> str:
        return self.bars_topics[0]

    @property
    def all_topics(self) -> list[str]:
        own = self.kafka_state_topic, self.symbols_topic, self.readings_topic, self.rekeyed_topic
        return [*self.bars_topics, *own, *self.event_topics.values()]

    @property
    def rekeyed_topic(self) -> str:
        return f"{self.kafka_state_topic}.rekeyed"

    @property
    def symbols_topic(self) -> str:
        return f"{self.kafka_state_topic}.symbols"

    @property
    def readings_topic(self) -> str:
        return f"{self.kafka_state_topic}.readings"

    @property
    def event_topics(self) -> dict[Channel, str]:
        return {
            "alerts": self.kafka_alerts_topic,
            "forecasts": self.kafka_forecasts_topic,
            "issues": self.kafka_issues_topic,
            "incidents": self.kafka_incidents_topic,
        }
