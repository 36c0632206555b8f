library(testthat)
library(jamsc)

test_check("jamsc")
