"""The machine's GPU adapters."""

from dataclasses import dataclass

from . import _native


@dataclass(frozen=True)
class Device:
    """A card, or a software driver, as one graphics API offers it."""

    index: int
    """The value of the environment variable EIKOHELM_GPU that picks it."""
    name: str
    api: str
    """Vulkan, Metal, DX12 or GL."""
    driver: str
    hardware: bool
    """False for a driver that runs on the CPU."""
    chosen: bool
    """Whether `backend="gpu"` takes it. `backend="auto"` does too if it is hardware."""


def devices() -> list[Device]:
    """The adapters that can run the solver, best first."""
    return [Device(*fields) for fields in _native.devices()]
