# A model in a file, and its fit.

sample_model <- function(file, data = NULL, ...) {
  if (!is.character(file) || length(file) != 1 || is.na(file) || grepl("\n", file, fixed = TRUE)) {
    refuse("`file` must be the path of one model, whose name ends in `.jams` or `.stan`")
  }
  options <- list(...)
  run <- run_model(path.expand(file), data, options, new_scratch())
  columns <- read_columns(run$folder)
  fit <- list(
    converged = run$summary$converged, summary = run$summary, draws = variables_as_draws(columns),
    explanation = explanation_of_draws(columns), folder = run$folder, text = run$text
  )
  announce(run$summary, run$notes, options)
  structure(fit, class = "jamsc_fit")
}

is_stan_file <- function(file) grepl("[.]stan$", file, ignore.case = TRUE)

# What the command printed, with the `folder` that it saved the run in and that run's `summary`.
run_model <- function(file, data, options, scratch) {
  options <- with_seed(options)
  if (is.null(options[["output"]])) options[["output"]] <- file.path(scratch, "run")
  flags <- c(as_flags(options), data_flags(data, scratch, is_stan_file(file)))
  said <- run_command(c("run", "--quiet", flags, "--", file), scratch)
  folder <- normalizePath(options[["output"]])
  c(said, list(folder = folder, summary = read_summary(folder)))
}

print.jamsc_fit <- function(x, ...) {
  cat(x$text)
  invisible(x)
}

as_draws.jamsc_fit <- function(x, labels = FALSE, ...) {
  draws <- x$draws
  if (labels && !is.null(x$summary$parameters$label)) {
    names <- posterior::variables(draws)
    labelled <- x$summary$parameters$label[match(names, x$summary$parameters$name)]
    posterior::variables(draws) <- ifelse(is.na(labelled), names, labelled)
  }
  draws
}

predict.jamsc_fit <- function(object, newdata, ...) {
  if (!dir.exists(object$folder)) {
    refuse("the run's folder is gone\nTo predict in a later R session, fit the model with `output = \"folder\"`.")
  }
  scratch <- new_scratch()
  on.exit(unlink(scratch, recursive = TRUE))
  options <- with_seed(list(...))
  if (is.null(options[["output"]])) options[["output"]] <- file.path(scratch, "predictions")
  flags <- c(as_flags(options), data_flags(newdata, scratch, is_stan_file(object$summary$model)))
  pass_on(run_command(c("predict", "--quiet", flags, "--", object$folder), scratch)$notes)
  variables_as_draws(read_columns(options[["output"]], function(names) !endsWith(names, "__")))
}
