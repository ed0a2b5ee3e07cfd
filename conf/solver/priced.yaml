_target_: mfcg.Priced
episodes: 50_000
average: 0.5
omega_law: 0.6
omega_value: 0.7
omega_advantage: 0.7
omega_price: 0.6
mixing: 0.05
