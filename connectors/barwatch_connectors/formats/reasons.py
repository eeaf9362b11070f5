"""Why input is refused or mended."""

REASONS = ("bad_record", "bad_date", "bad_close")
