regime: mfcg
omega_global: 0.75
omega_q: 0.55
omega_local: 0.15
