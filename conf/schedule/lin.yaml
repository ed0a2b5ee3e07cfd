_target_: mfcg.schedules.lin
