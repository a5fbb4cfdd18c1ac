import re
from pathlib import Path

from systems import assert_solves


def test_the_examples_in_the_manual_run():
    manual = (Path(__file__).parents[3] / "docs" / "python.md").read_text("utf-8")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(example, names)
    assert_solves(names["A"], names["b"], names["result"].x)
