from .auditing.findings import audit as audit
from .auditing.result import Audit as Audit
from .benchmarking.benchmark import bench as bench
from .benchmarking.evaluation import evaluate as evaluate
from .benchmarking.summary import summarise as summarise
from .case_study.run import study as study
from .scoring.api import score as score
from .sweeps.runner import sweep as sweep
