_target_: mfcg.explorers.scaled_boltz
tau: 0.1
epsilon: 1
