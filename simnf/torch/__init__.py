"""Batches as tensors, and simnf's exact gradients in PyTorch. It needs the extra `learn`."""

from simnf.learning.extras import needing_learn

with needing_learn():
    from simnf.torch.learned import Learned
    from simnf.torch.loading import batches
    from simnf.torch.scoring import Score, effective, score

__all__ = ["Learned", "Score", "batches", "effective", "score"]
