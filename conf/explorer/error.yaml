_target_: mfcg.explorers.error
bonus: 1
epsilon: 1
