import subprocess
import sys

# In a process of its own, since other tests have loaded the kernels in this one.
CODE = """
import sys
from numba.core.dispatcher import Dispatcher
from stopewatch.drivers.simulation import Blast, SimulatedMine
from stopewatch.service.daemon.rehearsal import rehearse
from stopewatch.service.pipeline import Pipeline

def loaded():
    ours = [module for name, module in list(sys.modules.items()) if name.startswith("stopewatch")]
    return {k: len(v.signatures) for m in ours for k, v in vars(m).items() if isinstance(v, Dispatcher)}

assert rehearse() >= 1
before = loaded()
assert before["consensus"]
mine = SimulatedMine(2, event_rate=6, magnitudes=(-2.2, 0.5), blasts=[Blast(after=2)])
pipeline = Pipeline(mine.site)
assert len(pipeline.feed(mine.blocks(mine.start, mine.start + 5 * 10**9)) + pipeline.flush()) > 5
assert loaded() == before, loaded().items() - before.items()
"""


def test_after_the_rehearsal_a_busy_mine_needs_no_other_compiled_code():
    done = subprocess.run([sys.executable, "-c", CODE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
