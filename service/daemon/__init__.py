"""The always-on service: a thread for each job, joined by bounded queues.

intake ─▶ detector ─▶ recorder ─▶ spool ─▶ writer ─▶ database
             │           │          └────▶ publisher ─▶ feed, replay, webhooks
             ▼           ▼
          archive     waveforms
"""

from .daemon import Daemon

__all__ = ["Daemon"]
