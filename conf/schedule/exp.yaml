_target_: mfcg.schedules.exp
decay: 0.9999
