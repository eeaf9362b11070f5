"""Incidents and briefs to mail, chat and pagers, through Apprise."""
