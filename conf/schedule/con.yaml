_target_: mfcg.schedules.con
