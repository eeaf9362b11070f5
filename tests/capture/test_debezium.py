"""A table of bars, through Debezium and a broker, into barwatch."""

import pytest

from tests.capture.stored import stored_bars
from tests.support.daemon import run_once, wait_until

FLATTENED = {
    "transforms": "route,flat",
    "transforms.flat.type": "io.debezium.transforms.ExtractNewRecordState",
}
NO_SCHEMAS = {
    **{
        f"{part}.converter": "org.apache.kafka.connect.json.JsonConverter"
        for part in ("key", "value")
    },
    **{f"{part}.converter.schemas.enable": "false" for part in ("key", "value")},
    "decimal.handling.mode": "double",
}
CLOUD_EVENTS = {"value.converter": "io.debezium.converters.CloudEventsConverter"}
BY_DAY, SERIAL = "primary key (symbol, date)", "id serial primary key"
FULL = "alter table {0} replica identity full;"

FIRST = """
create table {0} (symbol text not null, date date not null, close numeric(12, 4) not null, {1});
insert into {0} values ('KO', '1965-06-02', 0.6), ('KO', '1975-06-02', 1.2),
    ('KO', '2020-03-12', 47.16), ('KO', '2020-03-13', 48.47), ('PG', '2020-03-13', 114.07);
"""
CHANGES = """
insert into {0} values ('KO', '2020-03-16', 45.26), ('PG', '2020-03-16', 108.5);
update {0} set close = 48.5 where symbol = 'KO' and date = '2020-03-13';
update {0} set date = '2020-03-17' where symbol = 'KO' and date = '2020-03-16';
delete from {0} where date in ('1975-06-02', '2020-03-12');
insert into {0} values ('LAST', '2020-03-17', 1);
"""


def followed(database, connect, site, key, config, more_sql=""):
    """Return the table's rows, the stored bars, and the reasons of the issues."""
    table = site.name.replace("-", "_")
    database.ask((FIRST + more_sql).format(table, key))
    site.create("bars", partitions=1)
    connect(table, site.topic("bars"), config)

    def read_through(symbol):
        wait_until(lambda: any(symbol in (r.value() or b"") for r in site.read("bars")), "Debezium")
        run_once(site.folder / "state", **site.environment())

    read_through(b"PG")
    database.ask(CHANGES.format(table))
    read_through(b"LAST")
    rows = database.ask(f"select symbol, date, close from {table}")
    reasons = {event["data"].get("reason") for event in site.events()}
    return {(s, date, float(close)) for s, date, close in rows}, stored_bars(site), reasons


@pytest.mark.parametrize(
    ("key", "config", "more_sql"),
    [
        pytest.param(BY_DAY, {}, "", id="default"),
        pytest.param(BY_DAY, FLATTENED, "", id="flattened"),
        pytest.param(BY_DAY, FLATTENED | NO_SCHEMAS, "", id="flattened without schemas"),
        pytest.param(SERIAL, NO_SCHEMAS, FULL, id="serial key and whole rows"),
        pytest.param(SERIAL, CLOUD_EVENTS, FULL, id="CloudEvents"),
        pytest.param(
            SERIAL,
            FLATTENED | {"message.key.columns": ".*:symbol,date"},
            FULL,
            id="serial key, as the issue advises",
        ),
    ],
)
def test_the_stored_bars_equal_the_table(database, connect, site, key, config, more_sql):
    rows, bars, reasons = followed(database, connect, site, key, config, more_sql)
    assert bars == rows and len(rows) == 6
    assert "withdrawn" in reasons and not reasons & {"unfollowed_changes", "bad_record"}


@pytest.mark.parametrize("config", [{}, FLATTENED], ids=["default", "flattened"])
def test_with_a_serial_key_alone_issues_say_why_old_bars_stay(database, connect, site, config):
    rows, bars, reasons = followed(database, connect, site, SERIAL, config)
    assert bars > rows
    assert reasons >= {"unfollowed_changes", "bad_record"}
