first: 0
count: 10
