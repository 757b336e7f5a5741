"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

KEY = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _required(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]


def upgrade() -> None:
    op.create_table(
        "sites",
        *_required(name=sa.Text, stream=sa.Text),
        *_optional(checkpoint=sa.Text),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table("settings", *_required(digest=sa.Text, body=sa.Text), sa.PrimaryKeyConstraint("digest"))
    op.create_table(
        "events",
        *_required(key=KEY, site=sa.Text, id=sa.Text, origin=sa.Integer),
        *_required(time=sa.BigInteger, type=sa.Text, status=sa.Text),
        *_optional(seq=sa.BigInteger, zone=sa.Text, magnitude=sa.Double),
        *_optional(x=sa.Double, y=sa.Double, z=sa.Double, covariance=sa.Text),
        sa.Column("at_least", sa.Boolean, nullable=False, server_default=sa.false()),
        sa.PrimaryKeyConstraint("key"),
        sa.UniqueConstraint("site", "id", name="events_id"),
    )
    op.create_index("events_time", "events", ["site", "time", "id", "type", "status", "zone", "magnitude"])
    for column in ("seq", "magnitude"):
        op.create_index(f"events_{column}", "events", ["site", column])
    for column in ("zone", "type", "status"):
        op.create_index(f"events_{column}", "events", ["site", column, "time"])
    op.create_table(
        "origins",
        *_required(event=KEY, number=sa.Integer, time=sa.BigInteger, created=sa.BigInteger),
        *_required(settings=sa.Text, body=sa.Text),
        sa.PrimaryKeyConstraint("event", "number"),
        sa.ForeignKeyConstraint(["event"], ["events.key"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["settings"], ["settings.digest"]),
    )
    op.create_table(
        "arrivals",
        *_required(event=KEY, origin=sa.Integer, number=sa.Integer),
        *_required(sensor=sa.Text, phase=sa.Text, time=sa.BigInteger, used=sa.Boolean),
        *_optional(residual=sa.Double),
        sa.PrimaryKeyConstraint("event", "origin", "number"),
        sa.ForeignKeyConstraint(["event"], ["events.key"], ondelete="CASCADE"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "messages",
        *_required(site=sa.Text, seq=sa.BigInteger, time=sa.BigInteger, topic=sa.Text),
        *_optional(event=sa.BigInteger, body=sa.Text),
        sa.PrimaryKeyConstraint("site", "seq"),
    )
    op.create_index("messages_time", "messages", ["site", "time", "seq"])
    op.create_table(
        "alarms",
        *_required(site=sa.Text, name=sa.Text, key=sa.Text, active=sa.Boolean),
        *_required(time=sa.BigInteger, body=sa.Text),
        sa.PrimaryKeyConstraint("site", "name", "key"),
    )
