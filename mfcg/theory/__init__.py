"""The truth that learners are scored against: closed forms and exact solutions on the grid."""
