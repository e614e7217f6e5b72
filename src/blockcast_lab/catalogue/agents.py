"""The agents that `play` and `sweep` know by name."""

from typing import Any

from blockcast import PRESETS
from blockcast_agents import Agent, RandomAgent, RolloutAgent, UCTAgent, ValueAgent, train
from blockcast_agents.planner import Planner
from blockcast_envs.atari import AtariEnv
from blockcast_lab.catalogue.models import SPRITES, check_name, make_model, name_of

RANDOM = "random"
PLANNERS: dict[str, type[Planner]] = {"value": ValueAgent, "rollout": RolloutAgent, "uct": UCTAgent}
_WARM_UP_STEPS = 20  # enough to replay once, after any no-ops


def find_planner(name: object) -> type[Planner]:
    if not isinstance(name, str) or name not in PLANNERS:
        raise ValueError(f"no agent named {name!r}; choose {', '.join(PLANNERS)} or {RANDOM}")
    return PLANNERS[name]


def choose_settings(
    name: str, model: str | None, depth: int | None
) -> tuple[str | None, int | None]:
    """Check an agent's model and depth without making it, and fill in the defaults."""
    if name == RANDOM:
        if (model, depth) != (None, None):
            raise ValueError("the random agent has no model and no depth")
        return None, None
    planner, model = find_planner(name), SPRITES if model is None else model
    check_name(model)
    if planner is ValueAgent and model in PRESETS and PRESETS[model].sprites is None:
        raise ValueError(f"the value agent needs a model with a sprite layer, which {model} lacks")
    return model, planner._choose_depth(depth)


def make_agent(name: str, model: str | None, depth: int | None, env: AtariEnv, seed: int) -> Agent:
    """None is the agent's own default."""
    if name == RANDOM:
        return RandomAgent(len(env.action_names), seed)
    planner = find_planner(name)
    made = make_model(model or SPRITES, env, for_values=planner is ValueAgent)
    return planner(made, seed, depth=depth)


def warm_up(agent: Agent, env: AtariEnv) -> None:
    """Run each kernel on a throwaway agent, so that no timing includes compiling."""
    if isinstance(agent, Planner):
        name = name_of(agent.model)
        spare = type(agent)(make_model(name if name in PRESETS else SPRITES, env, "10MB"))
        list(train(spare, env, _WARM_UP_STEPS))
        spare.learning = False
        spare.act()


def describe_agent(name: str, agent: Agent) -> dict[str, Any]:
    planner = agent if isinstance(agent, Planner) else None
    return {
        "agent": name,
        "model": planner and name_of(planner.model),
        "depth": planner and planner.depth,
    }
