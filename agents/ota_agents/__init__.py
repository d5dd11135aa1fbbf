"""Agents: the paper's threshold algorithms, simple baselines, and trained agents."""

from ota_agents.adapters.functions import from_function
from ota_agents.adapters.sb3 import from_sb3
from ota_agents.advice.advisor import Advisor
from ota_agents.advice.answers import Advice, Order, Orders
from ota_agents.agent import Agent
from ota_agents.learning.runs import load
from ota_agents.shielded import Shielded
from ota_agents.specs import make
from ota_agents.thresholds.certificate import certify
from ota_agents.thresholds.learner import LambdaLearner
from ota_agents.thresholds.pareto import one_way_threshold, reservation_price
from ota_agents.thresholds.threshold import ThresholdAgent
from ota_agents.training.api import train

__all__ = [
    "Advice",
    "Advisor",
    "Agent",
    "LambdaLearner",
    "Order",
    "Orders",
    "Shielded",
    "ThresholdAgent",
    "certify",
    "from_function",
    "from_sb3",
    "load",
    "make",
    "one_way_threshold",
    "reservation_price",
    "train",
]
