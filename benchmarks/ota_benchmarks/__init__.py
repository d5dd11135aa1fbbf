"""Evaluation, audits and tables."""

from ota_benchmarks.auditing.findings import audit
from ota_benchmarks.auditing.result import Audit
from ota_benchmarks.benchmarking.benchmark import bench
from ota_benchmarks.benchmarking.evaluation import evaluate
from ota_benchmarks.benchmarking.summary import summarise
from ota_benchmarks.case_study.run import study
from ota_benchmarks.sweeps.runner import sweep

__all__ = ["Audit", "audit", "bench", "evaluate", "study", "summarise", "sweep"]
