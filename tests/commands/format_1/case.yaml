# A case
tau1: 3
A12: 5e-1
history 1: 2
