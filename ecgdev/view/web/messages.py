"""What the server tells the page, as plain JSON types. Only the page relies on these."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ecgdev.analysis.results import Reading
from ecgdev.recording import Recording
from ecgdev.view.beat_outline import beat_in_view, edges_ms
from ecgdev.view.live import LiveFeed
from ecgdev.view.web.controls import Controls
from ecgdev.view.wording import AXES, electrodes_off, flags_in_words, live_quantities
from firmware_proto.leads import DERIVED_LEADS, ELECTRODES, LEADS, electrodes_of
from firmware_proto.profile import DeviceProfile

MV_DECIMALS = 4  # a tenth of a microvolt


def describe_page(feed: LiveFeed, controls: Controls | None) -> dict[str, Any]:
    """What stays the same while the server runs."""
    profile = feed.profile
    used = {name for lead in profile.channels for name in electrodes_of(lead)}
    return {
        "source": feed.source if profile.board is None else f"{feed.source} ({profile.name})",
        "leads": _leads_of(profile),
        "electrodes": [name for name in ELECTRODES if name in used and profile.protocol.lead_off],
        "cautions": _cautions(profile),
        "quantities": [quantity._asdict() for quantity in live_quantities(profile) + AXES],
        "controls": [asdict(control) for control in controls.describe()] if controls else [],
    }


def describe_news(feed: LiveFeed, controls: Controls | None, since: int) -> dict[str, Any]:
    """The state now, and the samples from index `since`. An unchanged `beat` is left out."""
    # In this order, a reading that comes in between is sent twice and not missed.
    first, blocks = feed.blocks_since(since)
    status = feed.status()
    news = {
        "problem": status.problem,
        "fs_hz": status.fs_hz,
        "link": {**asdict(status.link), "reconnects": status.reconnects},
        "first": first,
        "samples_mv": _leads_mv(blocks, feed.profile),
        "reading": status.reading and _describe_reading(status.reading),
        "settings": controls and controls.settings(),
        "truth": controls and controls.truth(),
    }
    if status.reading is None or status.reading_at > since:
        news["beat"] = status.reading and _describe_beat(status.reading)
    return news


def _leads_of(profile: DeviceProfile) -> list[str]:
    derived = DERIVED_LEADS if {"I", "II"} <= set(profile.channels) else ()
    return [name for name in LEADS if name in profile.channels or name in derived]


def _cautions(profile: DeviceProfile) -> list[str]:
    """What the page would otherwise seem to vouch for."""
    lacks = {
        "The board does not report its electrodes.": not profile.protocol.lead_off,
        "With no counter, a short loss does not show.": not profile.protocol.counter_period,
        "The scale in mV is a guess: give --gain.": not profile.has_scale,
    }
    return [text for text, applies in lacks.items() if applies]


def _leads_mv(blocks: list[Recording], profile: DeviceProfile) -> list[list[float | None]]:
    if not blocks:
        return []
    signal_mv = np.vstack([block.signal_mv for block in blocks])
    joined = Recording(signal_mv, blocks[0].fs_hz, blocks[0].leads)
    leads_mv = np.column_stack([joined.lead(name) for name in _leads_of(profile)])
    leads_mv = leads_mv.round(MV_DECIMALS)
    return np.where(np.isnan(leads_mv), np.array(None), leads_mv).tolist()


def _describe_reading(reading: Reading) -> dict[str, Any]:
    return {
        **reading.to_dict(),
        "flags": flags_in_words(reading),
        "electrodes_off": electrodes_off(reading),
    }


def _describe_beat(reading: Reading) -> dict[str, Any] | None:
    beat = reading.median_beat
    if beat is None:
        return None
    edges = edges_ms(reading.marks)
    time_ms, leads_mv = beat_in_view(beat, reading.marks, edges.values())
    return {
        "count": beat.beat_count,
        "span_ms": time_ms[[0, -1]].tolist(),
        "leads_mv": dict(zip(beat.waves.leads, leads_mv.T.round(3).tolist(), strict=True)),
        "edges_ms": edges,
    }
