from . import frontier as frontier
from . import markets as markets
from . import wrappers as wrappers
from .basics.errors import EpisodeOverError as EpisodeOverError
from .basics.errors import InputError as InputError
from .envs.quotes import Quote as Quote
from .envs.quotes import in_prices as in_prices
from .envs.single import OneMaxSearchEnv as OneMaxSearchEnv
from .envs.single import OneMinSearchEnv as OneMinSearchEnv
from .envs.single import OneWayBuyingEnv as OneWayBuyingEnv
from .envs.single import OneWayTradingEnv as OneWayTradingEnv
from .guarantees.profile import InfeasibleProfileError as InfeasibleProfileError
from .guarantees.profile import Profile as Profile
from .guarantees.promise import Promise as Promise
from .markets.base import Market as Market
from .prices.reading import read_prices as read_prices
from .rules.instances import Instance as Instance
from .rules.observation import Field as Field
from .rules.problem import Problem as Problem
from .tasks import SUITES as SUITES
from .tasks import TASKS as TASKS
from .tasks import task_forecasts as task_forecasts
from .tasks import task_prices as task_prices

__version__: str
