# @package _global_
explorer:
  epsilon: 0.05
