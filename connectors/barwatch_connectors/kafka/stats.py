"""What the feed counts. Plain numbers, which another thread may read at any time."""

from dataclasses import dataclass, field


@dataclass
class FeedStats:
    connected: bool = False
    assigned: int = 0
    restoring: int = 0
    lag: dict[int, int] = field(default_factory=dict)
    """By partition. Replaced whole, never changed in place."""
    stalled_seconds: dict[int, float] = field(default_factory=dict)
    """By partition, and replaced whole too."""
    topics_at_risk: dict[str, bool] = field(default_factory=dict)
    rebalances: int = 0
    restores: int = 0
    restored_records: int = 0
    restore_seconds: float = 0
    commits: int = 0
    commit_seconds: float = 0
    commit_failures: int = 0
