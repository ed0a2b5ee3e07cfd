_target_: mfcg.explorers.maxboltz
epsilon: 0.05
tau: 5
