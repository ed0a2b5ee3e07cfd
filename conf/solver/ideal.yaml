_target_: mfcg.Ideal
episodes: 50_000
