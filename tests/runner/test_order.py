from harness import query


def test_one_run_of_each_compiled_kind_goes_first(mfcg, inline, folder):
    mfcg("run", "-m", "explorer=egreedy,boltz", "schedule=con,lin", "solver.episodes=1", "seeds.count=2")
    names = [name for (name,) in query(folder / "outputs", "SELECT name FROM runs ORDER BY start_time")]
    explorers = [name.split("-")[3] for name in names if "seed" in name]
    assert explorers == ["egreedy", "boltz", *["egreedy"] * 3, *["boltz"] * 3]
