skip_without_command()
skip_if_not_installed("brms")
skip_if_not_installed("cmdstanr")

# Simulated, with known errors, so that each posterior below is a normal that can be written down.
studies <- withr::with_seed(1, data.frame(x = rnorm(24), site = c("a b", "c,d", "\u00e9\"", "10"), error = 0.5))
studies$y <- withr::with_seed(2, 1 + studies$x + rnorm(24, sd = 0.5))
priors <- brms::prior(normal(0, 2), class = b)

exact <- function(design, scales, rows = 1:24, y = studies$y) {
  covariance <- solve(crossprod(design[rows, ]) / 0.25 + diag(1 / scales^2))
  list(mean = drop(covariance %*% crossprod(design[rows, ], y[rows])) / 0.25, covariance = covariance)
}
line <- cbind(1, studies$x)
fit <- sample_brms(y | se(error) ~ 0 + Intercept + x, studies, gaussian(), prior = priors, seed = 1)

test_that("the fit is brms's own, with the right draws", {
  expect_s3_class(fit, "brmsfit")
  expect_true(fit$jamsc$converged)
  truth <- exact(line, c(2, 2))
  expect_mean(draws_of(fit, "b_x"), truth$mean[2])
  expect_output(print(fit), "Data: studies .*Regression Coefficients.*its run converged")
  predicted <- withr::with_seed(1, brms::posterior_predict(fit, data.frame(x = 2, error = 0.5)))
  expect_mean(matrix(predicted, ncol = 4), sum(truth$mean * 1:2))
  expect_equal(brms::conditional_effects(fit)$x$estimate__[1], sum(truth$mean * c(1, min(studies$x))), tolerance = 0.05)
})

test_that("loo has the exact figure, and kfold refits", {
  left_out <- vapply(1:24, function(row) {
    rest <- exact(line, c(2, 2), -row)
    spread <- sqrt(0.25 + line[row, ] %*% rest$covariance %*% line[row, ])
    dnorm(studies$y[row], sum(line[row, ] * rest$mean), spread, log = TRUE)
  }, 0)
  estimate <- brms::loo(fit)
  error <- sqrt(sum(estimate$pointwise[, "mcse_elpd_loo"]^2))
  expect_lt(abs(estimate$estimates["elpd_loo", 1] - sum(left_out)), 4 * error)
  folds <- withr::with_seed(1, suppressMessages(brms::kfold(fit, folds = rep(1:2, each = 12), save_fits = TRUE)))
  expect_mean(draws_of(folds$fits[[1, "fit"]], "b_x"), exact(line, c(2, 2), 13:24)$mean[2])
})

test_that("update changes the model, and effects keep their labels", {
  apart <- transform(studies, y = y + 1:4)
  wider <- update(fit, . ~ . + (1 | site), apart, prior = brms::prior(constant(1), class = sd), seed = 1)
  sites <- unique(studies$site)
  truth <- exact(cbind(line, outer(studies$site, sites, "==")), c(2, 2, 1, 1, 1, 1), y = apart$y)
  effects <- brms::ranef(wider, summary = FALSE)$site
  for (at in 1:4) expect_mean(matrix(effects[, sites[at], "Intercept"], ncol = 4), truth$mean[2 + at])
  expect_false(any(startsWith(brms::variables(wider), "z_")))
})

test_that("a model with two modes says so", {
  formula <- brms::bf(y | se(error) ~ root^2, root ~ 1, nl = TRUE)
  prior <- brms::prior(normal(1, 3), nlpar = root)
  expect_message(
    roots <- sample_brms(formula, data.frame(y = 9, error = 0.5), prior = prior, seed = 1),
    class = "jamsc_explanations"
  )
  expect_output(print(roots), "2\\s+explanations")
  first <- brms::posterior_linpred(roots, nlpar = "root", draw_ids = which(roots$jamsc$explanation == 1))
  expect_true(all(first > 0))
})

test_that("brm's arguments for the run are understood, and a fit is kept in its file", {
  file <- tempfile()
  kept <- function(data, ...) sample_brms(y ~ x, data, file = file, iter = 60, chains = 2, cores = 1, seed = 1, ...)
  expect_warning(
    expect_message(first <- kept(studies, control = list(adapt_delta = 0.9), refresh = 0), "no use for `control`"),
    class = "jamsc_not_converged"
  )
  expect_equal(brms::ndraws(first), 60)
  expect_identical(nobs(expect_silent(kept(studies[1:9, ]))), 24L)
  expect_silent(kept(studies, file_refit = "on_change"))
  expect_identical(nobs(suppressWarnings(kept(studies[1:9, ], file_refit = "on_change"))), 9L)
  expect_error(sample_brms(y ~ x, studies, iter = 10, warmup = 10), "above `warmup`")
})
