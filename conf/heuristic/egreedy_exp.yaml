# @package _global_
explorer:
  epsilon: 1
schedule:
  decay: 0.9995
