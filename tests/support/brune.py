"""Far-field waves of point sources in closed form, written without the product's own formulae."""

import math

import numpy as np
from stopewatch.core.blocks import Block
from stopewatch.core.origins import Origin
from stopewatch.core.picks import Arrival, Pick
from stopewatch.core.sensors import Channel, Sensor, azimuth_and_dip
from stopewatch.core.site import make_site
from stopewatch.core.time import SECOND, parse_time

T0 = parse_time("2026-03-01T06:00:00Z")
VP, VS, DENSITY, Q = 5800.0, 3400.0, 2700.0, 150.0
GEOPHONE = {"kind": "geophone", "sensitivity": 1e8, "natural_frequency": 14.0, "damping": 0.7}


def array(seed=1, count=16, axes=3, reach=300.0, channel=GEOPHONE, **sections):
    """Sensors in any orientation, from a half to one `reach` from the middle."""
    random = np.random.default_rng(seed)
    sensors = []
    for n in range(count):
        direction = random.normal(size=3)
        position = direction / np.linalg.norm(direction) * reach * random.uniform(0.5, 1.0)
        frame = np.linalg.qr(random.normal(size=(3, 3)))[0]
        channels = [Channel(f"C{k}", *azimuth_and_dip(frame[k]), **channel) for k in range(axes)]
        sensors.append(Sensor(f"S{n}", tuple(position.tolist()), tuple(channels)))
    return make_site(sensors, **{"velocity": {"vp": VP, "vs": VS}, "rock": {"q": Q}} | sections)


def shear(seed=0):
    """The moment tensor of slip on a random plane."""
    normal, slip, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    return np.outer(normal, slip) + np.outer(slip, normal)


EXPLOSION = np.eye(3)


def moment_of(magnitude):
    return 10 ** (1.5 * magnitude + 9.1)


def record(
    site,
    magnitude=-0.5,
    corner=200.0,
    tensor=None,
    *,
    position=(0.0, 0.0, 0.0),
    time=T0,
    delays=(0.0,),
    rate=6000.0,
    samples=8192,
    noise=2.0,
    snr=50.0,
    q=Q,
):
    """An origin with true picks, and every channel's counts. `delays` repeats the source."""
    tensor = shear() if tensor is None else tensor
    random, lead = np.random.default_rng(5), samples // 4 / rate
    f = np.fft.rfftfreq(samples, 1 / rate)
    w = 2j * math.pi * f
    pulse = moment_of(magnitude) / (1 + 1j * f / corner) ** 2 * sum(np.exp(-w * (lead + d)) for d in delays)
    blocks, arrivals = [], []
    for sensor in site.sensors.values():
        distance = math.dist(sensor.position, position)
        ray = (np.array(sensor.position) - position) / distance
        push = ray @ tensor @ ray
        motion = 0
        for phase, speed, pattern in (("P", VP, push * ray), ("S", VS, tensor @ ray - push * ray)):
            travel = distance / speed
            path = np.exp(-w * travel - math.pi * f * travel / q) / (
                4 * math.pi * DENSITY * speed**3 * distance
            )
            motion = motion + np.outer(pattern, pulse * path)
            first = sensor.channels[0]
            polarity = int(np.sign(np.dot(pattern, first.axis))) if phase == "P" else None
            onset = time + round(travel * SECOND)
            pick = Pick(sensor.name, phase, onset, snr=snr, polarity=polarity, channel=first.code)
            arrivals.append(Arrival(pick, phase, 0.0, True))
        for channel in sensor.channels:
            response = w * (w if channel.kind == "accelerometer" else 1) * (channel.sensitivity or 1e8)
            if channel.kind == "geophone" and channel.natural_frequency:
                w0 = 2 * math.pi * channel.natural_frequency
                response = response * w**2 / (w**2 + 2 * channel.damping * w0 * w + w0**2)
            counts = np.fft.irfft(np.array(channel.axis) @ motion * response) * rate
            counts += 300 + random.normal(0, noise, samples)
            start = time - round(lead * SECOND)
            blocks.append(Block(sensor.name, channel.code, start, rate, np.rint(counts).astype(np.int64)))
    return Origin("located", time, position, arrivals=tuple(arrivals), zone=site.zone_at(position)), blocks
