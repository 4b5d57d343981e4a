"""Format 2: each versioned type of record has pointers of its own.

An aggregator's runs also store their loads from here on. Its older runs are left as they are, and read by the rules of
format 1.
"""

from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    # A party had one versioned type, so the pointers belong to whichever is there.
    for kind in ("holdings", "market"):
        op.execute(
            f"UPDATE records SET key = key || ' {kind}' WHERE kind = 'setting' AND key IN ('current', 'from_file') "
            f"AND EXISTS (SELECT 1 FROM records WHERE kind = '{kind}')"
        )
