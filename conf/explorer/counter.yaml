_target_: mfcg.explorers.counter
bonus: 10
epsilon: 1
