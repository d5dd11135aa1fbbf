import json
from pathlib import Path

import numpy as np
import pytest


def test_the_advise_command(ota):
    Path("p.csv").write_text("time,close\n2024-01-01,2.5\n2024-01-02,3\n")
    arguments = ("advise", "p.csv", "--agent", "ota:0.5", "--prediction", 8, "--bounds", 2, 10)
    advice = json.loads(ota(*arguments, "--sold", "0.01646602074002@2.5", "--json")[1])
    assert np.array([advice["convert"], advice["least"], advice["most"]]) == pytest.approx([0, 0, 0.0186379832367])
    assert "only the robustness" in ota(*arguments, "--sold", "0.5@2.5")[1]
    assert ota(*arguments, "--sold", "0.5")[0] == 2
    assert "above every price" in ota(*arguments, "--sold", "0.5@9")[2]
    assert "counts as 10" in ota(*arguments, "--prediction", 80)[2]
