"""The `device` suite, for any board: its commands, its stream, and its front end in brief."""

from collections.abc import Callable, Iterable
from functools import partial

from ecgdev.harness.case import Case, Finding
from ecgdev.harness.rig import Rig
from ecgdev.harness.suites import device_commands as commands
from ecgdev.harness.suites import device_rate as rate
from ecgdev.harness.suites import device_signal as signal
from ecgdev.harness.suites import device_stream as stream
from ecgdev.harness.suites.signal.cases import run_check
from ecgdev.harness.suites.signal.timing import check_latency

# In an order that changes the stimulus seldom. The cases after `latency` outwait what it finds.
CHECKS: dict[str, Callable[[Rig], Iterable[Finding]]] = {
    "start": commands.check_start,
    "stop": commands.check_stop,
    "version": commands.check_version,
    "close": commands.check_close,
    "framing": stream.check_framing,
    "counter": stream.check_counter,
    "sample-rate": stream.check_sample_rate,
    "latency": partial(run_check, check_latency),
    "stuck-channels": stream.check_stuck_channels,
    "clipping": stream.check_clipping,
    "stuck-bits": stream.check_stuck_bits,
    "lead-on-bits": stream.check_lead_on_bits,
    "own-rate": rate.check_own_rate,
    "channel-order": signal.check_channel_order,
    "lead-off-bits": signal.check_lead_off_bits,
    "gain": signal.check_gain,
    "frequency-response": signal.check_frequency_response,
    "noise-floor": signal.check_noise_floor,
}


def device_cases() -> list[Case]:
    return [Case("device", name, check) for name, check in CHECKS.items()]
