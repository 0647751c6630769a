"""Gaps of a symmetric game, from its profiles of counts."""

from gamesim.analysis.families.symmetric.analyzer import SymmetricAnalyzer

ANALYZER = SymmetricAnalyzer
