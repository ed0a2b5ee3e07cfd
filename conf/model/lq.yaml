# The two-timescale benchmark of Angiuli, Fouque and Laurière.
_target_: mfcg.lq
c1: 0.25
c2: 1.5
c3: 0.5
c4: 0.6
c5: 1
c1_tilde: 0
c2_tilde: 0
c3_tilde: 0
c_tilde: 0
beta: 1
kappa: 0
sigma: 0.3
