_target_: mfcg.explorers.boltz
tau: 5
