skip_without_command <- function() {
  testthat::skip_if_not(nzchar(Sys.which(getOption("jamsc.path", "jamsc"))), "the jamsc command is not installed")
}

model_file <- function(text, ending = ".stan") {
  file <- tempfile(fileext = ending)
  writeLines(enc2utf8(text), file, useBytes = TRUE)
  file
}

# Holds the mean of some draws to four of its standard errors. `draws` has a column for each chain.
expect_mean <- function(draws, truth) {
  testthat::expect_lt(abs(mean(draws) - truth), 4 * posterior::mcse_mean(draws))
}

draws_of <- function(fit, variable) posterior::extract_variable_matrix(posterior::as_draws(fit), variable)

# What a model makes of its data, as the first draw of its outputs.
outputs_of <- function(text, data, ending = ".stan") {
  fit <- suppressWarnings(jamsc::sample_model(model_file(text, ending), data, iterations = 10, seed = 1))
  posterior::as_draws_matrix(fit)[1, , drop = TRUE]
}

two_roots <- "data { real y; } parameters { real x; } model { x ~ normal(1, 3); y ~ normal(square(x), 0.5); }"
