"""The benchmark. `make bench` runs it, and supplies BUILD and ALGOS."""

import signal
import sys
import time

import apps
import inspecting
import limits
import options
import order
import recording
import rwlocks
import seats
import shaking
import shares
import sizes
import survey
import targets
import watching
from locks import Failure
from results import Results, progress

PARTS = {
    "survey": survey.measure,
    "targets": targets.measure,
    "rwlocks": rwlocks.measure,
    "shares": shares.measure,
    "apps": apps.measure,
    "recording": recording.measure,
    "watching": watching.measure,
    "sizes": sizes.measure,
    "order": order.measure,
    "shaking": shaking.measure,
    "inspect": inspecting.measure,
    "limits": limits.measure,
    "seats": seats.measure,
}


def main() -> int:
    """A missed target is a result. Only a run that cannot be trusted is a failure."""
    chosen = options.parse(list(PARTS))
    chosen.output.mkdir(parents=True, exist_ok=True)
    knobs = [argument for argument in sys.argv[1:] if argument not in PARTS]
    status = 0
    for number, part in enumerate(chosen.parts, start=1):
        progress(f"{part} (part {number} of {len(chosen.parts)})")
        for stale in chosen.output.glob(f"{part}[.-]*"):
            stale.unlink()
        results, began = Results(part, knobs), time.monotonic()
        try:
            PARTS[part](chosen, results)
        except (Failure, OSError) as error:
            progress(f"{part} FAILED: {error}")
            status = 1
            continue
        seconds = time.monotonic() - began
        page = results.write(chosen.output, seconds)
        print(page.read_text(encoding="utf-8"), flush=True)
        progress(f"{part} took {seconds:.0f} s; see {page}")
    return status


if __name__ == "__main__":
    # Unwinding is what stops the servers and spinning processes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
