"""Install the lowest versions that pyproject.toml allows in a fresh environment, and use them."""

import subprocess
import tempfile
import tomllib
import venv
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
_COMMANDS = (
    "--help",
    "collect pong --steps 30 --merge-flicker --out pong.rec",
    "export pong.rec pong.npz",
    "eval pong.npz --preset paper --skips 0 --out result --save pong.model",
    "dream pong --load pong.model --dreams 1 --out pong.mp4",
    "sweep sweep.toml --out sweep",
    "report sweep",
)
_SWEEP = 'games = ["pong"]\nseeds = [0, 1]\nsteps = 20\n[models.paper]\npreset = "paper"\n'
_GYMNASIUM = """
import copy, gymnasium
from blockcast_envs import NoveltyBonus, VectorNoveltyBonus
name = "blockcast_envs:Blockcast/Atari-v0"
env = NoveltyBonus(gymnasium.make(name, game="pong"))
env.reset(seed=0)
copy.deepcopy(env).step(0)
envs = VectorNoveltyBonus(gymnasium.make_vec(name, 2, game="pong"))
envs.reset(seed=0)
envs.step(envs.action_space.sample())
"""


def main() -> None:
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text())["project"]
    lowest = [requirement.replace(">=", "==") for requirement in project["dependencies"]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        venv.create(folder / "venv", with_pip=True)
        (folder / "sweep.toml").write_text(_SWEEP)

        def run(program: str, *arguments: str) -> None:
            command = [str(folder / "venv" / "bin" / program), *arguments]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("pip", "install", "--quiet", "--no-compile", "--only-binary=:all:", str(_ROOT), *lowest)
        for command in _COMMANDS:
            run("blockcast", *command.split())
        run("python", "-c", _GYMNASIUM)
    print("These work:", *lowest)


if __name__ == "__main__":
    main()
