"""What a problem is: states, actions, a discount, the features it reads, a cost and a step."""
