regime: mfc
omega_global: 0.15
omega_q: 0.55
omega_local: 0.15
