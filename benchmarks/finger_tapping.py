"""The LRP decoder on BCI Competition 2003, set IV: ./run bench finger_tapping bci2003-iv.npz"""

import json
import sys

from tests.support.finger_tapping import score

if __name__ == "__main__":
    print(json.dumps(score(sys.argv[1])))
