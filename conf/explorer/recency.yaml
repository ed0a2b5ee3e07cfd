_target_: mfcg.explorers.recency
bonus: 0.01
epsilon: 1
