"""Logging to standard error, one line for each record, as text or JSON."""

import datetime
import json
import logging
import sys


def printable(text: str) -> str:
    """Return users' text with its control characters spelled out, for a terminal or a log."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class _Handler(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        time = moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
        level, message = record.levelname.lower(), record.getMessage()
        trace = record.exc_info and logging.Formatter().formatException(record.exc_info)
        if self.as_json:
            fields = {"time": time, "level": level, "logger": record.name, "message": message}
            return json.dumps(fields | ({"exception": trace} if trace else {}))
        return f"{time} {level:<7} {printable(message)}" + (f"\n{trace}" if trace else "")

    def emit(self, record: logging.LogRecord) -> None:
        try:
            # Looked up each time, because a progress bar replaces it while it shows.
            sys.stderr.write(self.format(record) + "\n")
        except Exception:
            self.handleError(record)


def configure_logging(log_format: str, level: str) -> None:
    # Libraries stay at error level: their debug lines may hold credentials.
    logging.basicConfig(handlers=[_Handler(log_format == "json")], level=logging.ERROR, force=True)
    logging.captureWarnings(True)
    for package in ("barwatch", "barwatch_connectors", "py.warnings"):
        logging.getLogger(package).setLevel(level.upper())


def logs_json() -> bool:
    return any(isinstance(h, _Handler) and h.as_json for h in logging.getLogger().handlers)
