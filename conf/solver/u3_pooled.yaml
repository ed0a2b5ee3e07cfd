defaults:
  - u3
  - _self_

pooled: true
