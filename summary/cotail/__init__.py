"""Small, mergeable summaries of a stream of pairs, for tail dependence with guaranteed bounds."""

from cotail._estimate import Estimate
from cotail._summary import CopulaSummary

__all__ = ["CopulaSummary", "Estimate"]
