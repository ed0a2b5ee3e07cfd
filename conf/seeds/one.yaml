first: 0
count: 1
