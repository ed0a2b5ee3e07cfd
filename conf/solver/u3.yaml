_target_: mfcg.U3
episodes: 50_000
average: 0.1
pooled: false
# The break rule is off until a tolerance is set.
tol_q: null
tol_global: null
tol_local: null
