"""The runs whose files are kept in tests/data/, for each released checkpoint format.

`python tests/stored.py FOLDER` writes them with the parfc that it imports, and the unbroken runs' answers.
"""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

UNIFORM = "solve --alpha 0.7 --beta 0.3 --domain -4 6 --points 200 --time 1"
GRADED = "solve --alpha 1.5 --time 1 --tolerance 1e-3 --output-points 64"
TRAVELLING = "solve --alpha 1.5 --coefficient 0.1 --velocity 1 --domain -5 15 --time 1 --grid uniform"

# These are stopped after their first snapshot.
STOPPED = {
    "steps": f"{UNIFORM} --steps 4 --initial exp(-x^2) --source t*exp(-x^2) --velocity sin(x)",
    "tolerance": f"{UNIFORM} --sink x^2 --source t<0.6 --source-at 1",
    "chosen-points": f"{TRAVELLING} --sink x^2 --tolerance 1e-2 --steps 4 --output-points 64",
    "graded": f"{GRADED} --initial exp(-x^2) --source t*exp(-x^2) --sink 1/(1+x^2)",
    "graded-steps": f"{GRADED} --steps 4",
    "graded-lattice": f"{UNIFORM} --grid graded",
}
FINISHED = {
    "finished": f"{UNIFORM} --steps 4",
    "graded-finished": "solve --alpha 2 --diffusivity 1 --time 1 --tolerance 1e-3",
}
STATIONARY = "stationary --alpha 1.5 --domain -1 1 --points 200 --probe 0"
# It is kept in tests/data/box, stopped after its first snapshot, by `python tests/stored.py FOLDER box`.
BOX = (
    "solve --alpha 1.5 --domain -4 4 -3 3 --points 15,11 --initial exp(-x^2/4-y^2/4) --source t*(x>0) "
    "--velocity -y,x "
    "--region hypot(x-2,y)>1.2 --time 1 --steps 4 --snapshots 2 --probe -1,1 -2,0 --json"
)


def command(name):
    return f"{(STOPPED | FINISHED)[name]} --snapshots 2 --probe 1 0 --json"


def files(name):
    return f"--output {name}.nc --checkpoint {name}.checkpoint"


def run(words):
    done = subprocess.run(
        [sys.executable, "-m", "parfc", *shlex.split(words)], stdout=subprocess.PIPE, check=False
    )
    return json.loads(done.stdout)


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True)
    os.chdir(sys.argv[1])
    if sys.argv[2:] == ["box"]:
        while run(f"{BOX} {files('box')} --wall-time 1e-9")["time_reached"] < 0.5:
            pass
        Path("answers.json").write_text(json.dumps({"box": run(BOX)["probes"]}) + "\n")
        sys.exit()
    answers = {name: run(f"{command(name)} {files(name)}")["probes"] for name in FINISHED}
    answers["stationary"] = run(f"{STATIONARY} --output stationary.nc --json")["probes"]
    for name in STOPPED:
        while run(f"{command(name)} {files(name)} --wall-time 1e-9")["time_reached"] < 0.5:
            pass
        answers[name] = run(command(name))["probes"]
    Path("answers.json").write_text(json.dumps(answers) + "\n")
