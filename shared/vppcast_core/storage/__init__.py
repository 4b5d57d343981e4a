"""Each party's own database: SQLite or PostgreSQL."""
