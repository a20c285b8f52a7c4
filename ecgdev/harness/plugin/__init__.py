"""The pytest plugin. Every pytest run loads it, so all heavy imports wait until it is used."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

from ecgdev.harness.plugin.options import (
    add_options,
    hardware_is_required,
    report_paths,
    setting,
)
from firmware_proto.errors import InputError, LinkError

if TYPE_CHECKING:
    from ecgdev.harness.rig import Journal, Rig
    from ecgdev.harness.simulating.simulated_device import SimulatedDevice

RIG = pytest.StashKey["Rig"]()
JOURNAL: "pytest.StashKey[Journal]" = pytest.StashKey()
RIG_FIXTURE = "_ecg_shared_rig"
XDIST_GROUP = "ecg-rig"
NO_PORT = "needs a device: name its port with --ecg-port (or ECGDEV_PORT, or ecg_port in the ini)"


def pytest_addoption(parser: pytest.Parser) -> None:
    add_options(parser)


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "ecg_hardware: needs a device on --ecg-port")
    config.addinivalue_line("markers", "ecg_device(**settings): what the ecg_device fixture plays")
    is_worker = hasattr(config, "workerinput")
    if setting(config, "port"):
        _distribute_by_group(config, is_worker)
    if report_paths(config) and not is_worker:
        from ecgdev.harness.plugin.evidence import EvidenceCollector

        config.pluginmanager.register(EvidenceCollector(report_paths(config)))


def _distribute_by_group(config: pytest.Config, is_worker: bool) -> None:
    """One port cannot be shared, and only this mode of pytest-xdist keeps tests together."""
    mode = config.getoption("dist", "no")
    if is_worker:
        config.option.loadgroup = True
    elif mode == "each":
        raise pytest.UsageError("--dist each would open --ecg-port from every worker: drop it")
    elif mode != "no":
        config.option.dist = "loadgroup"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    if not (hasattr(config, "workerinput") and setting(config, "port")):
        return
    for item in filter(_needs_rig, items):
        item.add_marker(pytest.mark.xdist_group(XDIST_GROUP))


def pytest_runtest_setup(item: pytest.Item) -> None:
    marked = item.get_closest_marker("ecg_hardware") is not None
    fixtures = getattr(item, "fixturenames", [])
    if setting(item.config, "port"):
        if marked and "ecg_rig" not in fixtures:  # so that an unusable port is an error here too
            fixtures.append("ecg_rig")
    elif _needs_rig(item) and hardware_is_required(item.config):
        pytest.fail(f"--ecg-require-hardware is set, and this test {NO_PORT}", pytrace=False)
    elif marked:
        raise pytest.skip.Exception(NO_PORT, _use_item_location=True)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    __tracebackhide__ = True
    try:
        return (yield)
    except Exception as error:
        if RIG not in item.config.stash:
            raise
        from ecgdev.harness.findings import CannotProduce

        if not isinstance(error, CannotProduce):
            raise
        if hardware_is_required(item.config) and item.get_closest_marker("ecg_hardware"):
            raise AssertionError(f"--ecg-require-hardware forbids a skip: {error}") from None
        raise pytest.skip.Exception(str(error), _use_item_location=True) from None


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    rig = item.config.stash.get(RIG, None)
    # The rig is closed after the last test, whether or not that one used it.
    rig_broke = bool(rig and call.when == "teardown" and _is_link_error(call))
    concerned = _needs_rig(item) or "ecg_device" in getattr(item, "fixturenames", ())
    if (concerned or rig_broke) and (report.when == "call" or not report.passed):
        from ecgdev.harness.plugin.evidence import attach_evidence

        attach_evidence(
            item, call, report, rig if _needs_rig(item) else None, item.stash.get(JOURNAL, None)
        )
    return report


def pytest_report_teststatus(report: pytest.TestReport) -> tuple[str, str, str] | None:
    return ("error", "E", "ERROR") if getattr(report, "ecg_rig_broke", False) else None


def _is_link_error(call: pytest.CallInfo[None]) -> bool:
    return call.excinfo is not None and call.excinfo.errisinstance(LinkError)


def _needs_rig(item: pytest.Item) -> bool:
    marked = item.get_closest_marker("ecg_hardware") is not None
    return marked or "ecg_rig" in getattr(item, "fixturenames", ())


@pytest.fixture(scope="session", name=RIG_FIXTURE)
def _shared_rig(pytestconfig: pytest.Config) -> Iterator["Rig"]:
    try:
        rig = _open_configured_rig(pytestconfig)
    except (InputError, LinkError) as error:
        raise pytest.fail.Exception(f"ecgdev: {error}", pytrace=False) from None
    pytestconfig.stash[RIG] = rig
    with rig:
        yield rig


def _open_configured_rig(config: pytest.Config) -> "Rig":
    from ecgdev.harness.plugin.configured import configured_setup
    from ecgdev.harness.rigs.choice import open_rig

    where = {name: setting(config, name) for name in ("port", "stimulus", "device")}
    return open_rig(configured_setup(config), **where)


@pytest.fixture
def ecg_rig(_ecg_shared_rig: "Rig", request: pytest.FixtureRequest) -> Iterator["Rig"]:
    """The rig: `.play(hr_bpm=..., seconds=...)` gives a run with `.measured` and `.expected`."""
    with _ecg_shared_rig.journal() as journal:
        request.node.stash[JOURNAL] = journal
        yield _ecg_shared_rig
        del request.node.stash[JOURNAL]


@pytest.fixture
def ecg_device(request: pytest.FixtureRequest) -> Iterator["SimulatedDevice"]:
    """A simulated device for your own program to open: `.port`, `.change(...)`, `.beats`."""
    from ecgdev.harness.plugin.configured import configured_profile
    from ecgdev.harness.simulating.simulated_device import simulated_device

    marker = request.node.get_closest_marker("ecg_device")
    settings: dict[str, Any] = {
        **(marker.kwargs if marker else {}),
        **getattr(request, "param", {}),
    }
    with simulated_device(configured_profile(request.config), **settings) as device:
        yield device
