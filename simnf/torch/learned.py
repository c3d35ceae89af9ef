"""A trained network as a precoder."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import ClassVar

import attrs
import torch

from simnf.antennas import Antenna
from simnf.core.errors import InputError, PluginError
from simnf.core.options import check_keys
from simnf.learning.allowed import allowed
from simnf.links.stage import Hardware
from simnf.precoders import Precoder, Problem, Solution
from simnf.precoders.answers import flat_settings, given_hardware
from simnf.precoders.base import HANDLED
from simnf.system.batch import batch_of, converted
from simnf.torch.tensors import as_array, as_tensor


def _module(given: object) -> torch.nn.Module:
    if not isinstance(given, torch.nn.Module):
        raise InputError(f"expected a torch.nn.Module, got {type(given).__name__}")
    return given


@contextmanager
def inference(module: torch.nn.Module) -> Iterator[None]:
    """Evaluate on one thread, since PyTorch's rounding depends on their number."""
    threads, modes = torch.get_num_threads(), [(own, own.training) for own in module.modules()]
    torch.set_num_threads(1)
    module.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        torch.set_num_threads(threads)
        for own, mode in modes:
            own.training = mode


@attrs.frozen(eq=False)
class Learned(Precoder):
    """Runs a network in a study. `module(batch)` returns the arguments of `score`, as a dict.

    Its batch has one item, with only what the station knows. The settings go to the nearest that
    the hardware allows. A study resumes as long as the weights are the same.
    """

    handles: ClassVar[frozenset[str]] = frozenset(HANDLED)

    module: torch.nn.Module = attrs.field(converter=_module)
    """The network."""

    def weighs_users(self, antenna: Antenna) -> bool:
        return True

    def solve(self, problem: Problem) -> Solution:
        like = next(self.module.parameters(), torch.zeros(()))
        batch = converted(
            batch_of(problem), partial(as_tensor, dtype=like.dtype, device=like.device)
        )
        with inference(self.module):
            answer = self.module(batch)
        if not isinstance(answer, Mapping) or "digital" not in answer:
            raise PluginError('the module must return a dict with "digital", and any settings')
        check_keys(answer, ["digital", *Hardware._fields])
        parts = {k: as_array(torch.as_tensor(v))[0] for k, v in answer.items() if v is not None}
        given = given_hardware(problem, *(parts.get(key) for key in Hardware._fields))
        link = problem.posed.link
        found = link.split(allowed(problem, flat_settings(link, given)))._asdict()
        return problem.solution(parts["digital"], **{k: v for k, v in found.items() if k in parts})
