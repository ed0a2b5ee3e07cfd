# @package _global_
# For `mfcg simulate`: the gain from deviating, and the distance from the limit, as M = N grows.
system:
  branches: ${system.banks}
hydra:
  sweeper:
    params:
      system.banks: 1,2,4,8,16,32
