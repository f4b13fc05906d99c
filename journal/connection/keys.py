"""The name of every Redis key. docs/storage.md says what each holds."""

import re

from oddstree.journal.errors import BadAddress

_MARKET_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
HEADS = "oddstree:{*}:head"
"""The pattern of the key that every open market has."""


class Keys:
    """The keys of one market. They share a hash tag, so a Cluster keeps them on one node."""

    def __init__(self, market: str) -> None:
        if not _MARKET_NAME.fullmatch(market):
            raise BadAddress(
                f"{market[:80]!r} cannot name a market. Use up to 64 letters, digits, dots, "
                "dashes and underscores, and start with a letter or digit."
            )
        self.market = market
        self.prefix = prefix = f"oddstree:{{{market}}}:"
        self.commands = prefix + "commands"
        self.urgent = prefix + "urgent"
        self.command_packs = prefix + "command-packs"
        self.urgent_packs = prefix + "urgent-packs"
        self.events = prefix + "events"
        self.head = prefix + "head"
        self.durable = prefix + "durable"
        self.ids = prefix + "ids"
        self.history = prefix + "history"
        self.outcomes = prefix + "outcomes"
        self.size = prefix + "size"
        self.archive = prefix + "archive"
        self.segments = prefix + "segments"
        self.old_ids = prefix + "old-ids"
        self.restoring = prefix + "restoring"
        self.lease = prefix + "lease"
        self.stalled = prefix + "stalled"
        self.snapshot = prefix + "snapshot"
        self.timings = prefix + "timings"
        self.checkpoints = prefix + "checkpoints"
        self.verified = prefix + "verified"
        self.verdict = prefix + "verdict"
        self.full_audit = prefix + "full-audit"
        self.alarms = prefix + "alarms"
        self.tokens = prefix + "tokens"
        self.token_uses = prefix + "token-uses"
        self.user_tokens = prefix + "user-tokens"
        self.invitations = prefix + "invitations"
        self.revoked_tokens = prefix + "revoked-tokens"
        self.revoked_invitations = prefix + "revoked-invitations"
        self.names = prefix + "names"
        self.name_looks = prefix + "name-looks"
        self.identities = prefix + "identities"
        self.comments = prefix + "comments"
        self.comment_threads = prefix + "comment-threads"
        self.comment_authors = prefix + "comment-authors"
        self.comment_feed = prefix + "comment-feed"
        self.webhooks = prefix + "webhooks"
        self.webhook_progress = prefix + "webhook-progress"
        self.webhook_troubles = prefix + "webhook-troubles"
        self.signing_keys = prefix + "signing-keys"
        self.people_changes = prefix + "people-changes"
        self.open_jobs = prefix + "open-jobs"
        self.recent_jobs = prefix + "recent-jobs"
        self.prices_channel = prefix + "prices"

    def token_request(self, digest: str) -> str:
        return f"{self.prefix}token-request:{digest}"

    def job(self, job_id: str) -> str:
        return f"{self.prefix}job:{job_id}"

    def job_lease(self, job_id: str) -> str:
        return f"{self.prefix}job-lease:{job_id}"


def lane_keys(keys: Keys, *, urgent: bool) -> list[str]:
    """A lane's stream, and the hash that says how many commands are left in its packs."""
    return [keys.urgent, keys.urgent_packs] if urgent else [keys.commands, keys.command_packs]


def queue_keys(keys: Keys) -> list[str]:
    """The keys of both lanes, in the order in which the worker reads the lanes."""
    return lane_keys(keys, urgent=True) + lane_keys(keys, urgent=False)


def market_of(key: str) -> str:
    return key.partition("{")[2].partition("}")[0]


def of_user(user: str, rest: str | None) -> str:
    """A field that belongs to a user. The length keeps ("ab", "c") apart from ("a", "bc")."""
    return f"{len(user)}:{user}:{rest}"
