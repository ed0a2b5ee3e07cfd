"""Speed beside MFGLib, OpenSpiel and Bench-MFG, as the tables of docs/peers.md: make benchmark-peers

Times are this process's processor time, on one core. Each side is warmed up first, and timed through its public solver.
"""

import argparse
import contextlib
import io
import itertools
import os
import statistics
import tempfile
import time
import warnings
from functools import partial

# Before numba and JAX load: nothing is cached, so that compiling is measured too, and all threads share a core.
_CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = _CACHE.name
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import mfcg  # noqa: E402
from experiments import peers_stationary  # noqa: E402
from mfcg.planning.exploitability import evaluator_for  # noqa: E402

SHARE = 1e-4
MFGLIB = {name: name for name in ("left_right", "rock_paper_scissors", "beach_bar", "equilibrium_price")}
MFGLIB |= {"sis": "susceptible_infected", "evacuation": "building_evacuation"}
OPEN_SPIEL = {
    "crowd_ring": ["mfg_crowd_modelling"],
    "predator_prey": ["python_mfg_predator_prey"],
    "four_rooms": ["mfg_crowd_modelling_2d", "crowd_modelling_2d_four_rooms"],
}
BENCH_MFG = {name: [] for name in peers_stationary.MODELS} | {"mf_garnet": ["environment.num_states=30"]}
STEP, ITERATIONS, TURNS_FOR = 0.01, 100, 4.0


def seconds(job, *arguments, **keywords):
    started = time.process_time()
    found = job(*arguments, **keywords)
    return time.process_time() - started, found


def least_seconds(*jobs):
    """Of each job. They take turns for some seconds, since the speed of a shared machine drifts."""
    rounds = []
    while sum(map(sum, rounds)) < TURNS_FOR or (len(rounds) < 3 and sum(map(sum, rounds)) < 3 * TURNS_FOR):
        rounds.append([seconds(job)[0] for job in jobs])
    return [min(column) for column in zip(*rounds, strict=True)]


def an_iteration(*sides):
    """The seconds of one, for each side: a solve of `count` iterations more, less one without them."""
    spent = least_seconds(*(partial(solve, more) for solve, count in sides for more in (0, count)))
    return [(spent[2 * n + 1] - spent[2 * n]) / count for n, (_, count) in enumerate(sides)]


def ours(make):
    """The seconds of a first solve, which compiles, and a function that solves with so many iterations after one."""
    first, game = seconds(make)
    first += seconds(mfcg.MirrorDescent("mfg", 1).solve, game)[0]

    def solve(more):
        return mfcg.MirrorDescent("mfg", 1 + more, 1e-300, STEP).solve(game)

    # Where the uniform policy is an equilibrium, `solve` stops at once. The iterations are then taken without it.
    return first, solve if solve(1).episodes > 1 else lambda more: iterate(game, 1 + more)


def iterate(game, count):
    evaluate = evaluator_for(game, "mfg", brief=False)
    iterates = mfcg.MirrorDescent("mfg", step=STEP).iterate(evaluate, evaluate(game.uniform_policy()))
    return [each.exploitability for each in itertools.islice(iterates, count)]


def heading(*titles):
    print("\n| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def ms(duration):
    return f"{1e3 * duration:,.0f}" if duration >= 0.1 else f"{1e3 * duration:.3g}"


def times(ratio):
    return f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2g}"


def iteration_row(name, peer, their_solve, their_count, make):
    first, solve = ours(make)
    theirs, each = an_iteration((their_solve, their_count), (solve, ITERATIONS))
    row(f"`{name}`", peer, ms(theirs), ms(each), times(theirs / each), f"{first:.1f}")


def mfglib_iterations():
    from mfglib.alg import OnlineMirrorDescent
    from mfglib.env import Environment

    def solve(env, count):
        OnlineMirrorDescent(STEP).solve(env, max_iter=count, atol=None, rtol=None)

    for name, theirs in MFGLIB.items():
        iteration_row(name, "MFGLib", partial(solve, getattr(Environment, theirs)()), 30, getattr(mfcg.catalogue, name))


def open_spiel_iterations():
    from open_spiel.python.mfg.algorithms.mirror_descent import MirrorDescent
    from open_spiel.python.mfg.algorithms.nash_conv import NashConv
    from open_spiel.python.mfg.games import factory

    def solve(game, solver, count):
        for _ in range(count):
            solver.iteration()
            NashConv(game, solver.get_policy()).nash_conv()

    for name, theirs in OPEN_SPIEL.items():
        game = factory.create_game_with_setting(*theirs) if name != "crowd_ring" else factory.pyspiel.load_game(*theirs)
        solver = MirrorDescent(game, lr=STEP)
        iteration_row(name, "OpenSpiel", partial(solve, game, solver), 1, getattr(mfcg.catalogue, name))


def bench_mfg_iterations():
    from benchmfg.api import load_config, make_environment
    from benchmfg.learner.jax.omd_jax import OMD_jax
    from benchmfg.utility.create_solver import get_env_spec

    def solve(solver, more):
        solver.num_iterations = 1 + more
        with contextlib.redirect_stderr(io.StringIO()):
            solver.eval()

    for name, overrides in BENCH_MFG.items():
        config = load_config([f"environment={name}", *overrides])
        env, policy = make_environment(config)
        solver = OMD_jax(
            get_env_spec(env, config.environment.name), 0 * policy + 1 / policy.shape[1], STEP, 1, False, 1
        )
        solve(solver, 0)
        iteration_row(name, "Bench-MFG", partial(solve, solver), ITERATIONS, peers_stationary.model_of(name, env))


def iterations():
    heading("game", "peer", "the peer, ms", "mfcg, ms", "ratio", "mfcg's first solve, s")
    mfglib_iterations()
    open_spiel_iterations()
    bench_mfg_iterations()


def time_to_share(solver, env, limit):
    """MFGLib's seconds to the share, or None if it takes more than `limit`. Like `exact`, it scores its start."""
    import torch
    from mfglib.scoring import exploitability_score

    uniform, started = torch.ones(env.T + 1, *env.S, *env.A) / env.n_actions, time.process_time()
    goal = SHARE * exploitability_score(env, uniform)
    # Some of their solvers raise on actions with two coordinates, or when their own solver fails.
    with contextlib.suppress(RuntimeError, ValueError, TypeError):
        state = solver.init_state(env, uniform)
        while time.process_time() - started < limit:
            state = solver.step_next_state(state, None, SHARE)
            if exploitability_score(env, state.pi) <= goal:
                return time.process_time() - started
    return None


def convergence(patience):
    from mfglib import alg
    from mfglib.env import Environment

    solvers = {f"mirror descent, step {step:g}": alg.OnlineMirrorDescent(step) for step in (1.0, 0.1, 10.0)}
    solvers |= {"fictitious play": alg.FictitiousPlay(), "prior descent": alg.PriorDescent(1.0, 5)}
    solvers |= {f"MF-OMI, step {step:g}": alg.OccupationMeasureInclusion(step) for step in (1.0, 0.1)}
    heading("game", "MFGLib's best solver", "its ms", "`exact`, ms", "ratio")
    ratios = []
    for name, theirs in MFGLIB.items():
        game, env = getattr(mfcg.catalogue, name)(), getattr(Environment, theirs)()
        exact = mfcg.Exact("mfg", tolerance=SHARE)
        # Any compiled solve loads the passes that all games share.
        mfcg.MirrorDescent("mfg", 1).solve(game)
        result = exact.solve(game)
        (spent,) = least_seconds(partial(exact.solve, game))
        assert mfcg.exploitability(game, result) <= SHARE * mfcg.exploitability(game, game.uniform_policy(), "mfg")
        best, limit = None, min(100 * spent, patience)
        for label, solver in solvers.items():
            if (found := time_to_share(solver, env, limit)) is not None:
                best, limit = label, found
        if best:
            # The winner is timed as `exact` is: at its least, by turns.
            winner = partial(time_to_share, solvers[best], env, patience)
            spent, limit = least_seconds(partial(exact.solve, game), winner)
        ratios.append(limit / spent)
        over = "" if best else "over "
        row(f"`{name}`", best or "none reached it", over + ms(limit), ms(spent), over + times(ratios[-1]))
    row("median", "", "", "", f"at least {times(statistics.median(ratios))}")


def scaling():
    def ring(size, periods):
        return ours(partial(mfcg.catalogue.crowd_ring, mfcg.Grid(dt=1, horizon=periods, stationary=False), size=size))

    sizes = (300, 30), (3_000, 30), (300, 300)
    spent = an_iteration(*((ring(*each)[1], 20) for each in sizes))
    heading("`crowd_ring`", "an iteration, ms", "ratio")
    for (size, periods), each in zip(sizes, spent, strict=True):
        row(f"{size:,} states, {periods} periods", ms(each), f"{each / spent[0]:.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("iterations", "convergence", "scaling"))
    parser.add_argument("--patience", type=float, default=20.0, help="the most seconds for each of MFGLib's solvers")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    tables = {"iterations": iterations, "convergence": lambda: convergence(given.patience), "scaling": scaling}
    for name, table in tables.items():
        if given.only in (None, name):
            table()


if __name__ == "__main__":
    main()
