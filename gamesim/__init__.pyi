from . import limits as limits, plots as plots
from .analysis.assessment import Assessment as Assessment, Deviation as Deviation
from .analysis.conditions import Conditions as Conditions, check_conditions as check_conditions
from .analysis.gaps import (
    assess as assess,
    cce_gap as cce_gap,
    ce_gap as ce_gap,
    nash_conv as nash_conv,
    ne_gap as ne_gap,
)
from .analysis.programs.solve import Solution as Solution, solve as solve
from .analysis.programs.standing import Standing as Standing, standing as standing
from .delays import Delay as Delay, lower_bound_delay as lower_bound_delay
from .envs.parallel import GameEnv as GameEnv, aec_env as aec_env, parallel_env as parallel_env
from .envs.policy_game import policy_game as policy_game
from .envs.recorder import Recorder as Recorder
from .envs.seat import SeatEnv as SeatEnv, seat_env as seat_env
from .envs.wrappers import delay_rewards as delay_rewards
from .errors import (
    GamesimError as GamesimError,
    GamesimWarning as GamesimWarning,
    Interrupted as Interrupted,
    Notice as Notice,
    RunFailed as RunFailed,
)
from .experiments.compare import compare as compare
from .experiments.simulate import simulate as simulate
from .formats.distributions import GivenPlay as GivenPlay, load_distribution as load_distribution
from .formats.graphs import load_graph as load_graph
from .formats.loading import load_game as load_game
from .formats.nfg import write_nfg as write_nfg
from .formats.traces import load_trace as load_trace
from .games.action_sets import ActionSet as ActionSet, Ball as Ball, Box as Box, Simplex as Simplex
from .games.adversary import Adversary as Adversary
from .games.base import Game as Game
from .games.convex import ConvexGame as ConvexGame
from .games.distributions import (
    ActionSample as ActionSample,
    EdgeDistribution as EdgeDistribution,
    SparseDistribution as SparseDistribution,
)
from .games.finite import FiniteGame as FiniteGame
from .games.generators import random_game as random_game, random_polymatrix as random_polymatrix
from .games.polymatrix import PolymatrixGame as PolymatrixGame
from .games.quadratic import QuadraticGame as QuadraticGame
from .games.simulated import SimulatedGame as SimulatedGame
from .learners.agent import EXP3 as EXP3, FKM as FKM, Agent as Agent, load_learner as load_learner
from .learners.python import Learner as Learner
from .results.comparison import Comparison as Comparison
from .results.result import Result as Result
from .results.store import load_result as load_result
from .scenario.scenarios import Scenario as Scenario, load_scenario as load_scenario
from .testing.conformance import Conformance as Conformance, check_learner as check_learner

__version__: str
