"""Backups: one file with all that a party has stored, and its secrets. It fits SQLite and PostgreSQL alike."""
