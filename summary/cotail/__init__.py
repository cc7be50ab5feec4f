"""Small, mergeable summaries of a stream of pairs: their tail dependence, and what is unusual."""

from cotail._estimate import Estimate
from cotail._frontier import Frontier
from cotail._summary import CopulaSummary

__all__ = ["CopulaSummary", "Estimate", "Frontier"]
