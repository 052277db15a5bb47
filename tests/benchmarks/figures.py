"""How the speed benchmarks report."""

import sys
import time


def rate(loop, calls):
    began = time.perf_counter()
    loop()
    return calls / (time.perf_counter() - began)


def at_most(measure, value, limit, beside=""):
    return _show(measure, value, f"at most {limit:g}", value <= limit, beside)


def at_least(measure, value, limit, beside=""):
    return _show(measure, value, f"at least {limit:g}", value >= limit, beside)


def _show(measure, value, target, met, beside):
    print(f"{'ok  ' if met else 'MISS'} {measure}: {value:.3g}, {target}. {beside}", flush=True)
    return met


def conclude(*verdicts):
    sys.exit(0 if all(verdicts) else 1)
