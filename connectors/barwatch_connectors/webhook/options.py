"""Settings for the webhook."""

import re
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BaseModel, Field, FilePath, SecretStr, field_validator, model_validator
from pydantic_settings import NoDecode

from barwatch_connectors.sink import Severity

Format: TypeAlias = Literal["cloudevents", "slack", "text"]
Posted: TypeAlias = Literal["alerts", "incidents", "briefs"]


class WebhookOptions(BaseModel):
    webhook_url: SecretStr | None = Field(
        default=None, description="Where to POST messages. It is a secret, and is never logged."
    )
    webhook_url_file: FilePath | None = Field(
        default=None, description="A file that holds the webhook's URL."
    )
    webhook_headers: dict[str, SecretStr] = Field(
        default={},
        description='More request headers, such as `{"Authorization": "Bearer ..."}`. Their '
        "values are secrets.",
    )
    webhook_headers_file: FilePath | None = Field(
        default=None, description="A file of more request headers, one `Name: value` on each line."
    )
    webhook_format: Format = Field(
        default="cloudevents",
        description="`cloudevents` posts each event as it is; `slack` posts its sentence as text; "
        "`text` does so with no other field, as Google Chat needs.",
    )
    webhook_events: Annotated[tuple[Posted, ...], NoDecode] = Field(
        default=("alerts",),
        min_length=1,
        description="What is posted: any of `incidents` (with their retractions), `briefs` and "
        "`alerts` (the detectors' own). A list in TOML, or names with commas.",
    )
    webhook_min_severity: Severity = Field(
        default="warning",
        description="The least severity that is posted: `info`, `warning` or `critical`. "
        "A brief has none, and is posted anyway.",
    )
    webhook_timeout: float = Field(
        default=10, gt=0, le=60, description="Seconds that one whole request may take."
    )
    webhook_digest_size: int = Field(
        default=10,
        ge=0,
        le=50,
        description="The most alerts that are posted singly in `webhook_digest_seconds`. More go "
        "as one digest, which quotes so many of the worst. 0 posts every alert singly, at once.",
    )
    webhook_digest_seconds: float = Field(
        default=60,
        gt=0,
        le=3600,
        description="The longest that an alert waits for others, and the pause after a digest.",
    )
    webhook_gather_seconds: float = Field(
        default=5,
        ge=0,
        le=3600,
        description="Alerts are posted once no new one has come for so long.",
    )

    @field_validator("webhook_events", mode="before")
    @classmethod
    def _split_webhook_events(cls, names: object) -> object:
        return re.findall(r"[^\s,\[\]\"]+", names.lower()) if isinstance(names, str) else names

    @model_validator(mode="after")
    def _one_webhook_url(self) -> Self:
        if self.webhook_url and self.webhook_url_file:
            raise ValueError("give webhook_url or webhook_url_file, not both")
        return self
