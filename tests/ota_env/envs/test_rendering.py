import gymnasium as gym

from ota_env import Problem
from support import HOLD, make, play

EXAMPLE = {"prices": [3, 8, 4, 2], "prediction": 8, "bounds": (2, 10)}


TRADING = Problem.ONE_WAY_TRADING


def test_text_shows_the_sales():
    env = make(TRADING, render_mode="ansi")
    env.reset(options=EXAMPLE)
    env.step([0.25])
    assert all(part in env.render() for part in ("price 8", "prediction 8", "U 10", "L 2", "25.0% at 3"))


def test_human_mode_without_a_screen_prints(capsys):
    env = make(TRADING, render_mode="human")
    play(env, lambda _: HOLD, **EXAMPLE)
    env.close()
    assert "100.0% at 2" in capsys.readouterr().out


def test_a_video_can_be_recorded(tmp_path):
    env = gym.wrappers.RecordVideo(make(TRADING, render_mode="rgb_array"), str(tmp_path / "video"))
    play(env, lambda _: HOLD + 0.3, **EXAMPLE)
    env.close()
    assert next(tmp_path.glob("video/*.mp4")).stat().st_size > 1000


def test_a_frame_marks_what_was_forced():
    for rate, forced in ((1, [3]), (0.5, [2, 3])):
        env = make(TRADING, render_mode="ansi", rate=rate)
        env.reset(options=EXAMPLE)
        env.step([0.25]), env.step(HOLD), env.step(HOLD)
        *chart, legend = env.render().splitlines()
        assert "".join(chart).count("!") == len(forced) and "(step 0)" in legend
        assert all(f"(step {step}, forced)" in legend for step in forced)
