_target_: mfcg.Exact
# The limit on iterations.
episodes: 5_000
tolerance: 1e-10
