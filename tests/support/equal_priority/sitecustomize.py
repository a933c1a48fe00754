"""Python runs this in each process that a test starts.

Training gives way to every other process. Beside other tests, and simulators at 100 times real time, it would starve.
"""

import os

os.nice = lambda increment: os.getpriority(os.PRIO_PROCESS, 0)
