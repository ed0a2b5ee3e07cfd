# @package _global_
# For `mfcg tune`: every family's constants, held or decaying, for the error of the control.
seeds:
  count: 3
hydra:
  sweeper:
    params:
      explorer: egreedy,boltz,maxboltz,scaled_boltz,counter,error,recency
      schedule: con,exp
