x_min: -1.5
x_max: 4.5
dx: 0.25
a_min: -6
a_max: 6
da: 0.25
dt: 1/16
horizon: 20
