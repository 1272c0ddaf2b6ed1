"""Prints each speed target beside what is measured now: python benchmarks/speed.py [word in a benchmark's name]."""

import resource
import sys
import time
import warnings

import pandapower as pp
import pandapower.networks as pn
from nets import branching_feeders

import pp_reliability as rel


def seconds(call, repeats):
    """The best of a few warm calls."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def ours(net, repeats=3, **options):
    return seconds(lambda: rel.run_reliability(net, **options), repeats)


def show(what, value, target, unit, detail=""):
    print(f"{what:<52}{value:>8.2f} {unit:<6} target {target:<5g}{'met' if value <= target else 'MISSED':<7}{detail}")


def in_runpp(what, net, target, repeats=3, **options):
    own, runpp = ours(net, repeats, **options), seconds(lambda: pp.runpp(net), max(repeats, 3))
    show(what, own / runpp, target, "runpp", f"{own:.3f} s against {runpp:.3f} s")
    return own


def unlimited_small():
    in_runpp("RBTS bus 6, unlimited", rel.networks.rbts_bus6(), 1, 20, restoration="unlimited")


def unlimited_large():
    small = in_runpp("100,000 buses, unlimited", branching_feeders(100_000), 0.5, restoration="unlimited")
    large = ours(branching_feeders(1_000_000), 2, restoration="unlimited")
    show("1,000,000 buses against 100,000", large / small, 15, "times", f"{large:.2f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    show("  peak memory of the process, nets included", peak, 4, "GB")


def unlimited_own_times():
    few, many = (ours(branching_feeders(n, own_times=True), 1, restoration="unlimited") for n in (5_000, 50_000))
    show("A time per switch, 500 feeders against 50", many / few, 12, "times", f"{many:.2f} s against {few:.2f} s")


def optimal():
    oberrhein = pn.mv_oberrhein()
    rel.add_switchgear(oberrhein)
    rel.add_reliability_data(oberrhein)
    for what, net, target in (
        ("mv_oberrhein, optimal", oberrhein, 200),
        ("10,000 lightly loaded buses, optimal", branching_feeders(10_000), 30),
    ):
        in_runpp(what, net, target, 1)
        print("  settled by:", net.res_restoration_rel.iloc[0].to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for benchmark in (unlimited_small, unlimited_large, unlimited_own_times, optimal):
        if all(word in benchmark.__name__ for word in sys.argv[1:]):
            benchmark()
