# @package _global_
# For `mfcg simulate`: the cost of each regime's control, as M = N grows.
system:
  branches: ${system.banks}
  deviations: false
hydra:
  sweeper:
    params:
      rates: mfg,mfcg,mfc
      system.banks: 4,16,64
