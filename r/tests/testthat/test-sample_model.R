skip_without_command()

normal_mean <- model_file("
  data { int N; vector[N] y; }
  parameters { real mu; }
  model { mu ~ normal(0, 1); y ~ normal(mu, 1); }
  generated quantities { vector[N] residual = y - mu; real far = negative_infinity(); }
")
rows <- data.frame(y = c(2, 4))

test_that("a fit has the posterior, as draws, as a summary and as text", {
  expect_silent(fit <- sample_model(normal_mean, rows, seed = 1))
  expect_true(fit$converged)
  expect_mean(draws_of(fit, "mu"), 2)
  expect_mean((draws_of(fit, "mu") - 2)^2, 1 / 3)
  expect_identical(posterior::variables(fit$draws), c("lp__", "mu", "residual[1]", "residual[2]", "far"))
  expect_equal(fit$summary$parameters$mean, unname(colMeans(posterior::as_draws_matrix(fit)))[-1])
  expect_output(print(fit), "1 explanation, converged")
  expect_mean(draws_of(predict(fit, list(y = 7)), "residual[1]"), 5)
})

test_that("several explanations get a message, and each draw says which it is of", {
  expect_message(fit <- sample_model(model_file(two_roots), list(y = 9), seed = 1), "2 explanations")
  density <- function(x) dnorm(x, 1, 3) * dnorm(9, x^2, 0.5)
  mass <- c(integrate(density, 2, 4)$value, integrate(density, -4, -2)$value)
  expect_mean(1 * (draws_of(fit, "x") > 0), mass[1] / sum(mass))
  expect_equal(fit$explanation == 1, draws_of(fit, "x") > 0, ignore_attr = TRUE)
  expect_silent(sample_model(model_file(two_roots), list(y = 9), seed = 1, quiet = TRUE))
})

test_that("labels that switch get a warning, unless the draws are aligned", {
  file <- model_file("
    parameters { vector[2] mu; }
    model {
      mu ~ normal(0, 5);
      for (y in {-4, -3, 3, 4}) target += log_mix(0.5, normal_lpdf(y | mu[1], 0.5), normal_lpdf(y | mu[2], 0.5));
    }
  ")
  expect_warning(mixed <- sample_model(file, seed = 1), "aligned = TRUE", class = "jamsc_warning")
  expect_mean(draws_of(mixed, "mu[1]"), 0)
  expect_silent(aligned <- sample_model(file, seed = 1, aligned = TRUE))
  expect_length(unique(sign(as.vector(draws_of(aligned, "mu[1]")))), 1)
})

test_that("a run that did not converge warns, or with strict fails", {
  short <- function(...) sample_model(normal_mean, rows, iterations = 20, seed = 1, ...)
  expect_warning(fit <- short(), "not-mixed.*`iterations`", class = "jamsc_not_converged")
  expect_false(fit$converged)
  expect_error(short(strict = TRUE), class = "jamsc_not_converged")
})

test_that("a seed fixes the draws, and so does set.seed", {
  draws <- function(...) sample_model(normal_mean, rows, ...)$draws
  expect_identical(draws(seed = 1e5, threads = 1), draws(seed = 1e5, threads = 2))
  expect_identical(withr::with_seed(1, draws()), withr::with_seed(1, draws()))
  expect_false(identical(withr::with_seed(1, draws()), withr::with_seed(2, draws())))
})

test_that("a saved run goes on, in a folder of any name", {
  folder <- file.path(withr::local_tempdir(), "-a \"run\"; $HOME")
  first <- sample_model(normal_mean, rows, output = folder, resume = TRUE, chains = 11)
  expect_error(sample_model(normal_mean, rows, output = folder), "`force`")
  longer <- sample_model(normal_mean, rows, output = folder, resume = TRUE, ess = 2e4)
  expect_identical(longer$summary$seed, first$summary$seed)
  expect_identical(posterior::nchains(longer$draws), 11L)
  expect_gt(longer$summary$parameters$ess_bulk[1], 2e4)
})

test_that("faults are errors in R's terms", {
  fault <- function(words, ...) expect_error(sample_model(...), words, class = "jamsc_error")
  fault("similar argument exists: `max_time`", normal_mean, rows, max_tim = 1)
  fault("`chains` must be from 1", normal_mean, rows, chains = 0)
  fault("must be a number", normal_mean, rows, ess = NA)
  fault("needs a name", normal_mean, rows, 4)
  fault("has a name", normal_mean, list(1, 2))
  fault("missing", normal_mean, list(y = c(1, NA)))
  fault("path of one model", "parameters { real x; }\nmodel { }")
  fault("target \\+= --x \\+ z;", model_file("parameters { real x; } model { target += --x + z; }"))
  withr::local_options(jamsc.path = tempfile())
  fault("jamsc.path", normal_mean, rows)
})
