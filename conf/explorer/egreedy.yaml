_target_: mfcg.explorers.egreedy
epsilon: 0.01
