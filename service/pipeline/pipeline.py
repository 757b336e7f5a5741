"""The chain from blocks to events. It knows only data time, and does no I/O."""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from time import perf_counter

from ...analysis import Analyser
from ...core.blocks import Block, ChannelKey
from ...core.events import Event
from ...core.origins import Origin
from ...core.site import Site
from ...core.time import SECOND, format_time
from ...drivers import Conditioner
from ...locator.association import Associator
from ...locator.models import Medium
from ...picker import ChannelActivity, Picker, settling_time
from .archive import Archive
from .origins import event_id, locate_group, make_locator, second_pass

STAGES = ("condition", "pick", "associate", "locate", "analyse")
OnEvent = Callable[[Event], object]


class Pipeline:
    """The same samples give the same events, however they are cut into blocks.

    Events come in the order of their first picks, step by step, so two that overlap may come in either
    order of origin time. `settled` says how far the catalogue is complete.
    """

    def __init__(self, site: Site, medium: Medium | None = None, *, keep_waveforms: bool = False) -> None:
        self.keep_waveforms = keep_waveforms
        self.conditioner = Conditioner(site)
        self.time: int | None = None
        """The data time reached, ns."""
        self.settled: int | None = None
        """Every event with an earlier origin time has been returned, ns."""
        self.stage_seconds: dict[str, float] = dict.fromkeys(STAGES, 0.0)
        self.dropped: Counter[str] = Counter()
        """`searches`: picks that started no search for an event, because there were too many at once."""
        self._archive = Archive()
        self._waiting: deque[tuple[str, Origin, tuple[int, int], int]] = deque()
        self._decided: int | None = None  # every event with an earlier first pick has been found
        self._picked_from: int | None = None  # earlier picks came from a former picker
        self._due = 0  # the horizon at which there is next something to do
        self._trust: dict[str, float] = {}
        self._mark = 0.0
        self._adopt(site, medium)
        self._picker = self._new_picker()

    def _adopt(self, site: Site, medium: Medium | None) -> None:
        locator, analyser = make_locator(site, medium), Analyser(site)
        associator = Associator(site, locator.medium)
        self.site, self.locator, self._analyser, self._associator = site, locator, analyser, associator
        self._lead = associator.lead
        memories = settling_time(site) + associator.memory + analyser.memory + analyser.reach
        self.warmup = memories + self._lead
        """Fed from T - warmup, a new pipeline returns the same events after T as one never stopped, ns."""
        self.lookahead = self._lead + 2 * associator.length + 3 * associator.reach + analyser.reach
        """The events before T need no sample after T + lookahead, ns."""

    def _picker_memory(self) -> float:
        return 1.5 * (self._associator.length + self._associator.reach) / SECOND

    def _new_picker(self) -> Picker:
        return Picker(self.site, 1.3 * self._picker_memory())  # with room for a slower velocity model

    def reconfigure(self, site: Site, medium: Medium | None = None) -> None:
        """Go on with other settings or sensors. If they are refused with InputError, nothing changes."""
        old, associator, analyser = self.site, self._associator, self._analyser
        self._adopt(site, medium)
        self.conditioner.reconfigure(site)
        self._associator.take_over(associator)
        if site.settings == old.settings and site.sensors == old.sensors:
            self._analyser = analyser
        same_sensors = list(site.sensors.values()) == list(old.sensors.values())
        if not (
            same_sensors
            and site.settings.trigger == old.settings.trigger
            and self._picker_memory() <= self._picker.memory
        ):
            # The new picker finds its feet on the samples that are kept for the waveforms.
            self._picked_from = self._picker.complete
            self._associator.withdraw(self._picked_from)
            self._picker = self._new_picker()
            self._picker.add(self._archive)
        for _ in range(len(self._waiting)):
            id, origin, window, needed = self._waiting.popleft()
            arrivals = tuple(a for a in origin.arrivals if a.pick.sensor in site.sensors)
            self._waiting.append((id, replace(origin, arrivals=arrivals), window, needed))
        self._due = 0

    def feed(self, blocks: Iterable[Block], on_event: OnEvent | None = None) -> list[Event]:
        """The events that these blocks complete. `on_event` has each at once, before the next is sought."""
        self._mark = perf_counter()
        self._take(self.conditioner.push(blocks))
        return self._run(False, on_event)

    def flush(self) -> list[Event]:
        """Decide on all that has been fed, at the end of the data or in a stall. Feeding may go on after."""
        self._mark = perf_counter()
        self._take(self.conditioner.flush())
        return self._run(True, None)

    def channels(self) -> dict[ChannelKey, ChannelActivity]:
        trust = self._trust
        return {key: replace(a, weight=trust.get(key[0], 1.0)) for key, a in self._picker.activity.items()}

    def _take(self, blocks: list[Block]) -> None:
        self._archive.add(blocks)
        self._spent("condition")
        self._picker.add(blocks)
        self._spent("pick")

    def _spent(self, stage: str) -> None:
        now = perf_counter()
        self.stage_seconds[stage] += now - self._mark
        self._mark = now

    def _run(self, final: bool, on_event: OnEvent | None) -> list[Event]:
        horizon = self.conditioner.horizon
        if horizon is None:
            return []
        self.time, events = horizon, []
        if final or self._decided is None or horizon >= self._due:
            while self._step(horizon, final):
                events += self._analyse(horizon, on_event)
            self._trust = self._associator.trust
            self.dropped["searches"] = self._associator.skipped
        events += self._analyse(None if final else horizon, on_event)
        if self._decided is not None:
            complete = min([self._decided - self._lead, *(entry[1].time for entry in self._waiting)])
            self.settled = complete if self.settled is None else max(self.settled, complete)
            self._archive.forget(complete - self._analyser.reach - self._associator.reach)
        return events

    def _step(self, horizon: int, final: bool) -> bool:
        """Decide the next step that holds anything. False if the samples do not reach far enough for it."""
        picker, associator = self._picker, self._associator
        length, reach = associator.length, associator.reach
        nexts = (
            picker.next_time(),
            associator.next_pick(self._decided or -(2**62)),
            horizon - reach - picker.lag - length,
        )
        start = min(time for time in nexts if time is not None) // length * length
        self._decided = start = start if self._decided is None else max(start, self._decided)
        end = (start // length + 1) * length
        needed = self._due = end + reach + picker.lag
        if needed > horizon and not (final and start < horizon):
            return False
        end = min(end, horizon)
        picks = picker.advance(min(needed, horizon), drain=needed > horizon)
        associator.add(p for p in picks if self._picked_from is None or p.time >= self._picked_from)
        self._spent("pick")
        self._decided = end
        if (first := associator.next_pick(start)) is None or first >= end:
            return True
        groups = associator.step(start, end, picker.recorded(start, end + reach))
        self._spent("associate")
        found = []
        for group in groups:
            more = associator.claim(second_pass(self.site, picker, group, end + reach))
            self._spent("pick")
            origin = locate_group(self.locator, group, more)
            found.append((event_id(group), origin, self._analyser.window(origin), needed))
            self._spent("locate")
        self._waiting += sorted(found, key=lambda entry: (entry[1].time, entry[0]))
        return True

    def _analyse(self, horizon: int | None, on_event: OnEvent | None) -> list[Event]:
        """The waiting events whose waveforms end before the horizon; without one, all."""
        events = []
        while self._waiting and (horizon is None or self._waiting[0][2][1] <= horizon):
            id, origin, (start, end), needed = self._waiting.popleft()
            needed = max(needed, end)
            origin.details["needed_until"] = format_time(min(needed, self.time or needed))
            waveforms = self._archive.cut(start, end)
            heard = {arrival.pick.sensor for arrival in origin.arrivals if arrival.used}
            if len({block.time_base for block in waveforms if block.sensor in heard}) > 1:
                origin = replace(origin, flags=(*origin.flags, "mixed_time_bases"))
            event = self._analyser.analyse(id, origin, waveforms)
            events.append(replace(event, waveforms=tuple(waveforms)) if self.keep_waveforms else event)
            if on_event:
                self._spent("analyse")
                on_event(events[-1])
                self._mark = perf_counter()
        self._spent("analyse")
        return events
