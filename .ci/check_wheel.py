"""Run with the Python of an environment that holds only the wheel: is it whole, and does the demo locate?"""

import json
import subprocess
import sys
from importlib import metadata
from pathlib import Path

STAGES = ["core", "drivers", "picker", "locator", "analysis", "service"]


def main(checkout: Path) -> None:
    installed = {str(file).removeprefix("stopewatch/") for file in metadata.files("stopewatch") or ()}
    tracked = subprocess.check_output(["git", "ls-files", *STAGES], cwd=checkout, text=True).splitlines()
    if missing := sorted(set(tracked) - installed):
        sys.exit(f"the wheel lacks {', '.join(missing)}")
    command = [Path(sys.executable).with_name("stopewatch"), "demo", "--duration", "10", "--format", "jsonl"]
    events = [json.loads(line) for line in subprocess.check_output(command, timeout=300).splitlines()]
    located = sum(event.get("status") == "located" for event in events)
    if not located:
        sys.exit("the demo located nothing")
    print(f"the demo located {located} events")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
