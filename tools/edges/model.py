"""The network of `ecgdev.analysis.delineation.network` in PyTorch, and its optimiser."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgdev.analysis.delineation.network import EDGES, LEVELS, WAVES

LEAD_CHANNELS = 16
SHARED_FEATURES = 8
CHANNELS = (24, 40, 48, 64)  # at each level
DROPOUT = 0.15  # in the two coarsest levels, which could learn the records by heart


class Model(nn.Module):
    """Tensors are (beats, channels, leads, time) with the channels last in memory, for speed."""

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleDict()
        self._add("lead_0", 2, LEAD_CHANNELS, taps=7, bias=False)
        self._add("lead_1", LEAD_CHANNELS, LEAD_CHANNELS, taps=3)
        self._add("mix", 2 * LEAD_CHANNELS + SHARED_FEATURES, CHANNELS[0])
        for level, (width, sides) in enumerate(zip(CHANNELS, LEVELS, strict=True)):
            if level:
                self._add(f"halve_{level}", 2 * CHANNELS[level - 1], width)
                self._add(f"double_{level - 1}", width, CHANNELS[level - 1])
            for side, dilations in zip(("down", "up"), sides, strict=True):
                for number, dilation in enumerate(dilations):
                    self._add(f"{side}_{level}_{number}", width, width, 3, dilation)
        self._add("waves", CHANNELS[-1], len(WAVES))
        self._add("edges", CHANNELS[0], len(EDGES), taps=3)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, groups: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[Tensor, Tensor]:
        """Each group holds the features of beats that have the same number of leads."""
        layers = self.layers
        x = layers["mix"](torch.cat([self._pooled(*group) for group in groups]).permute(0, 3, 1, 2))
        skips = []
        for level, (dilations, _) in enumerate(LEVELS):
            if level:
                skips.append(x)
                pairs = x.permute(0, 2, 3, 1).reshape(len(x), 1, x.shape[3] // 2, -1)
                x = layers[f"halve_{level}"](pairs.permute(0, 3, 1, 2))
            x = self._residuals(f"down_{level}", x, len(dilations))
        waves = layers["waves"](x).amax(dim=(2, 3))
        for level in reversed(range(len(skips))):
            coarse = layers[f"double_{level}"](x)
            x = skips[level] + functional.interpolate(coarse, scale_factor=(1.0, 2.0))
            x = self._residuals(f"up_{level}", x, len(LEVELS[level][1]))
        return layers["edges"](x.relu())[:, :, 0].contiguous(), waves

    def exported(self) -> dict[str, np.ndarray]:
        """The weights as the package stores them: (taps, inputs, outputs), in half precision."""
        return {
            name: (w[:, :, 0].permute(2, 1, 0) if w.ndim > 1 else w).contiguous().half().numpy()
            for name, w in self.layers.state_dict().items()
        }

    def _add(
        self, name: str, ins: int, outs: int, taps: int = 1, dilation: int = 1, bias: bool = True
    ) -> None:
        padding = (0, dilation * (taps // 2))
        self.layers[name] = nn.Conv2d(ins, outs, (1, taps), 1, padding, (1, dilation), bias=bias)

    def _pooled(self, each: np.ndarray, together: np.ndarray) -> Tensor:
        x = self.layers["lead_0"](torch.from_numpy(each).permute(0, 3, 1, 2)).abs()
        x = self.layers["lead_1"](x).relu_()
        leads = (x.shape[2], 1)
        pools = functional.avg_pool2d(x, leads), functional.max_pool2d(x, leads)
        shared = torch.from_numpy(together)[:, None]
        return torch.cat([*(pool.permute(0, 2, 3, 1) for pool in pools), shared], dim=3)

    def _residuals(self, name: str, x: Tensor, count: int) -> Tensor:
        for number in range(count):
            active = x.relu()
            if x.shape[1] >= CHANNELS[2]:
                active = functional.dropout2d(active, DROPOUT)
            x = x + self.layers[f"{name}_{number}"](active)
        return x


class Optimiser:
    """Muon (Jordan et al. 2024) for the inner kernels, and Adam for the rest.

    PyTorch's own Muon takes no convolutions, and works in bfloat16, which is slow on most CPUs.
    """

    MOMENTUM = 0.9
    NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
    ADAM_SHARE = 0.25  # of the learning rate

    def __init__(self, model: Model, decay: float) -> None:
        self._decay = decay
        self._kernels: dict[Tensor, Tensor] = {}  # each with its momentum
        rest = []
        for name, weight in model.layers.named_parameters():
            if weight.ndim > 1 and not name.startswith(("lead_0", "edges", "waves")):
                self._kernels[weight] = torch.zeros_like(weight)
            else:
                rest.append(weight)
        self._adam = torch.optim.Adam(rest, betas=(0.9, 0.98), fused=False, foreach=True)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self._adam.param_groups[0]["lr"] = self.ADAM_SHARE * rate
        self._adam.step()
        a, b, c = self.NEWTON_SCHULZ
        for weight, momentum in self._kernels.items():
            assert weight.grad is not None
            momentum.lerp_(weight.grad, 1 - self.MOMENTUM)
            x = weight.grad.lerp(momentum, self.MOMENTUM).flatten(1)
            x /= x.norm() + 1e-12
            for _ in range(4):
                gram = x @ x.T
                x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
            weight.mul_(1 - rate * self._decay).sub_(x.view(weight.shape), alpha=rate)
