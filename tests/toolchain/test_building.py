import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from ecgdev.toolchain import SOURCE_DIR, build_image, compiling, image_size
from firmware_proto.errors import InputError, LinkError
from firmware_proto.profile import DeviceProfile

RAM_LIMIT_BYTES = 3000


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a cache"))
    return tmp_path / "a cache"


@pytest.fixture
def sources(tmp_path):
    return shutil.copytree(SOURCE_DIR, tmp_path / "my sources")


def test_static_ram_and_stack_fit_the_budget():
    size = image_size(build_image())
    assert 419 * 4 < size.ram_bytes < RAM_LIMIT_BYTES  # the longest ring alone is the lower bound
    assert 1000 < size.flash_bytes < 8000


def test_the_image_builds_with_warnings_as_errors(cache, monkeypatch):
    # Nothing is linked but our own files, so this also shows: no libc, heap or floating point.
    monkeypatch.setattr("ecgdev.toolchain.image.C_FLAGS", (*compiling.C_FLAGS, "-Werror"))
    assert build_image(DeviceProfile(fs_hz=360, checksum="sum8")).is_file()


def test_a_build_is_reused_until_a_header_or_setting_changes(cache, sources):
    first = build_image(source_dir=sources)
    written_ns = first.stat().st_mtime_ns
    assert cache in first.parents
    assert build_image(source_dir=sources).stat().st_mtime_ns == written_ns
    assert build_image(DeviceProfile(byte_order="lsb"), sources) != first
    with (sources / "ecg_frame.h").open("a") as header:
        header.write("/* changed */\n")
    assert build_image(source_dir=sources) != first


def test_parallel_builds_share_one_whole_file(cache):
    with ThreadPoolExecutor(3) as pool:
        (image,) = set(pool.map(lambda _: build_image(), range(3)))
    assert image_size(image).flash_bytes > 0
    assert list(image.parent.iterdir()) == [image]


def test_a_compile_error_is_one_line_and_is_not_cached(cache, sources):
    (sources / "extra.c").write_text("int broken = ;\n")
    with pytest.raises(LinkError, match=r"^[^\n]*extra\.c:1[^\n]*$"):
        build_image(source_dir=sources)
    assert not list(cache.glob("ecgdev/firmware/*"))


def test_a_cache_that_cannot_be_written_says_how_to_move_it(cache):
    cache.write_text("a file is in the way")
    with pytest.raises(LinkError, match="XDG_CACHE_HOME"):
        build_image()


@pytest.mark.parametrize("find", [compiling.host_compiler, compiling.cortex_m3_compiler])
def test_without_a_compiler_it_says_what_to_install(find, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(LinkError, match="pip install ziglang"):
        find()


def test_ziglang_alone_is_enough_for_the_host_detector(cache, tmp_path):
    program = (
        "import numpy as np, ecgdev\n"
        "print(*ecgdev.detect_beats(np.arange(1500) % 500 == 250, 500, 'firmware'))"
    )
    environment = {**os.environ, "PATH": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", program], env=environment, timeout=170)
    assert output.split() == [b"250", b"750", b"1250"]


@pytest.mark.parametrize("settings", [{"fs_hz": 250}, {"wire_format": "text"}])
def test_a_device_that_the_firmware_cannot_be_is_refused(settings):
    with pytest.raises(InputError, match="360 or 500 Hz"):
        build_image(DeviceProfile(**settings))


def test_what_is_no_image_is_refused(tmp_path):
    whole = build_image().read_bytes()
    for content in [b"", b"text " * 100, whole[:60], whole[:1000], whole[:18] + b"\3" + whole[19:]]:
        (tmp_path / "bad.elf").write_bytes(content)
        with pytest.raises(InputError, match="Arm ELF"):
            image_size(tmp_path / "bad.elf")
    with pytest.raises(InputError, match="Arm ELF"):
        image_size(tmp_path)
    with pytest.raises(InputError, match="cannot read"):
        image_size(tmp_path / "absent.elf")
