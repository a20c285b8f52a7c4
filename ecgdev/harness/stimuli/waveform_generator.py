"""A two-channel waveform generator, which plays our own patient through 1000:1 dividers."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from ecgdev.harness.findings import CannotProduce
from ecgdev.harness.stimuli.alignment import aligned_truth
from ecgdev.harness.stimuli.base import Cue, ReadySignal, Stimulus
from ecgdev.harness.stimuli.drawing import LEADS, LOOP_S, Table, draw
from ecgdev.harness.stimuli.generator_drivers import OUTPUTS, driver_for
from ecgdev.harness.stimuli.visa import VisaSession
from firmware_proto.errors import LinkError
from firmware_proto.leads import CHANNELS
from simulator import scenario
from simulator.heart.calibration import CHANNEL_SHARES

VOLTS_PER_MV = 1.0
EARLY_S = 0.1  # the capture begins at least this long before the signal


class WaveformGenerator(Stimulus):
    """Output 1 carries lead II and output 2 lead I. A patient starts anew from a flat line.

    Args:
        resource: The VISA resource name, such as `TCPIP0::192.168.1.20::5025::SOCKET`.

    Raises:
        InputError: PyVISA is missing, or the name is malformed.
        LinkError: The instrument does not answer, or has no driver.
    """

    settle_s = 2.0
    channel_shares = MappingProxyType(
        {lead: float(CHANNEL_SHARES[0, CHANNELS.index(lead)]) for lead in sorted(LEADS)}
    )
    plays_any_scenario = True

    def __init__(self, resource: str) -> None:
        self._playing = self._closed = False
        session = VisaSession(resource)
        try:
            self._identity = session.ask("*IDN?")
            self._driver = driver_for(self._identity, session)
            self._driver.reset()
        except BaseException:
            session.close()
            raise

    def apply(self, settings: Mapping[str, Any]) -> None:
        self.switch(Cue(settings, scenario(**settings), LOOP_S))

    def prepare(self, cue: Cue) -> ReadySignal:
        lead_in_s = self.settle_s + EARLY_S
        table = draw(cue, self._driver.max_points, lead_in_s)
        if table.beats is None:
            self._load(table, lead_in_s=0)
            return ReadySignal(self.settle_s, self._start)
        if not (table.beats or cue.replay or cue.scenario.timeline):
            # A test wave has no beginning to keep, so the amplifier settles on the wave itself.
            self._load(table, lead_in_s=0)
            return ReadySignal(self.settle_s, self._start, lambda capture: ([], capture.fs_hz))
        self._load(table, lead_in_s)
        return ReadySignal(self.settle_s, self._start, partial(aligned_truth, table))

    def switch(self, cue: Cue) -> None:
        if cue.settings == {"amplitude_mv": 0}:
            return self._stop()
        self._load(draw(cue, self._driver.max_points, 0), lead_in_s=0)
        return self._start()

    def confirm(self) -> None:
        self._driver.session.require_no_errors("it played")
        if self._playing and not all(self._driver.outputs_on()):
            raise LinkError(
                f"an output of the generator {self._driver.session.resource} went off: leave its "
                "front panel alone during a run"
            )

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        session = self._driver.session
        try:
            if not session.broken:
                with suppress(LinkError):
                    return self._stop()
            session.close()
            session = self._driver.session = VisaSession(session.resource)
            return self._stop()
        except LinkError as error:
            if self._playing:
                raise LinkError(f"{error}; its outputs may still be on") from error
        finally:
            session.close()

    def _load(self, table: Table, lead_in_s: float) -> None:
        volts = VOLTS_PER_MV * table.leads_mv
        if (peak_v := np.abs(volts).max()) > self._driver.max_peak_v:
            raise CannotProduce(
                f"the signal reaches {peak_v / VOLTS_PER_MV:.3g} mV, but the generator gives at "
                f"most {self._driver.max_peak_v / VOLTS_PER_MV:g} mV through its dividers"
            )
        volts = np.pad(volts, ((round(lead_in_s * table.rate_hz), 0), (0, 0)))
        self._stop()  # so that no half-made setting reaches the device
        for output, column in zip(OUTPUTS, volts.T, strict=True):
            self._driver.load(output, column, table.rate_hz)

    def _start(self) -> None:
        self._playing = True
        self._driver.start()

    def _stop(self) -> None:
        self._driver.stop()
        self._playing = False

    def __str__(self) -> str:
        return f"{self._identity} on {self._driver.session.resource}"
