# Room for the bank's MFG, whose law the paper's grid cuts.
x_min: -3.5
x_max: 5.5
dx: 0.25
a_min: -8
a_max: 8
da: 0.25
dt: 1/16
horizon: 20
