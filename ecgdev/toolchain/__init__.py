"""Builds the firmware's C, as a library for this computer or an image for the emulator."""

from ecgdev.toolchain.compiling import SOURCE_DIR
from ecgdev.toolchain.image import build_image, image_size

__all__ = ["SOURCE_DIR", "build_image", "image_size"]
