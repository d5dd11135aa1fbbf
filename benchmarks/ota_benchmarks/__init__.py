"""Evaluation and tables."""

from ota_benchmarks.benchmark import bench
from ota_benchmarks.evaluation import evaluate
from ota_benchmarks.summary import summarise

__all__ = ["bench", "evaluate", "summarise"]
