"""Sparse censored regression, §4.1."""

from paperlib.censored.population import CensoredPopulation, sparse_truth
from paperlib.censored.regression import CensoredRegression

__all__ = ["CensoredPopulation", "CensoredRegression", "sparse_truth"]
