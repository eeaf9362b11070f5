"""Log in to the test broker, with the rights that docs/reference/kafka.md lists and no others."""

import re

from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

from tests.support.broker import PASSWORD, USER
from tests.support.daemon import wait_until
from tests.support.environment import ROOT

_KINDS = {
    "Topic": "TOPIC",
    "Group": "GROUP",
    "Transactional ids that start with": "TRANSACTIONAL_ID",
}
_USERS = "run", "publish", "subscribe"


def documented(user):
    """Return the kind of resource, its name and the operation, for one column of the table."""
    page = (ROOT / "docs/reference/kafka.md").read_text()
    rows = re.findall(rf"^\| ({'|'.join(_KINDS)}) (`.*)\|$", page, re.MULTILINE)
    return [
        (_KINDS[kind], name, operation.upper())
        for kind, rest in rows
        for name in re.findall(r"`(.+?)`", rest.split("|")[0])
        for operation in re.findall(r"`(.+?)`", rest.split("|")[1 + _USERS.index(user)])
    ]


def to_create_topics():
    """What the page adds below its table."""
    topics = {name for kind, name, _ in documented("run") if kind == "TOPIC"}
    return [("TOPIC", name, right) for name in topics for right in ("CREATE", "DESCRIBE_CONFIGS")]


def grant(site, rights, user=USER):
    def acl(kind, name, operation):
        match = ACLResourcePatternType["PREFIXED" if kind == "TRANSACTIONAL_ID" else "LITERAL"]
        resource = ResourcePattern(ResourceType[kind], name.replace("barwatch", site.name), match)
        return ACL(f"User:{user}", "*", ACLOperation[operation], ACLPermissionType.ALLOW, resource)

    acls = [acl(*right) for right in rights]
    with site.admin() as admin:
        assert not admin.create_acls(acls)["failed"]
        # The controller has them now, and the broker in a moment.
        for one in acls:
            same = ACLFilter(
                one.principal, "*", one.operation, one.permission_type, one.resource_pattern
            )
            wait_until(lambda same=same: admin.describe_acls(same)[0], "the rights")


def grant_a_workers_rights(site, user=USER):
    grant(site, documented("run") + to_create_topics(), user)


def login(server, mechanism="PLAIN", **password):
    return {
        "kafka": server.sasl_address,
        "kafka_tls_ca_file": server.folder / "ca.crt",
        "kafka_sasl_mechanism": mechanism,
        "kafka_sasl_username": USER,
    } | (password or {"kafka_sasl_password": PASSWORD})
