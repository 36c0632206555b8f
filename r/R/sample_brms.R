# brms writes the Stan program and its data, the command samples it, and brms reads the draws.

sample_brms <- function(formula, data, ...) {
  for (package in c("brms", "cmdstanr")) {
    if (!requireNamespace(package, quietly = TRUE)) refuse("`sample_brms` needs the package ", package)
  }
  arguments <- sort_arguments(list(...))
  # By name, or an error's call would spell out all of the data.
  model <- function(...) brms::brm(formula, data, ..., backend = "rstan", empty = TRUE)
  unfitted <- function() named_data(do.call(model, without_empty(arguments$model), quote = TRUE), data_name)
  data_name <- short_name(substitute(data))
  if (isTRUE(arguments$model[["empty"]])) return(unfitted())
  fit_or_recall(unfitted, arguments)
}

# brms refits through `update`, for `kfold` and `reloo` too.
update.jamsc_brmsfit <- function(object, formula., newdata = NULL, recompile = NULL, ...) { # nolint: object_name.
  arguments <- sort_arguments(list(...))
  earlier <- object$jamsc$options
  arguments$run <- c(arguments$run, earlier[!names(earlier) %in% c(names(arguments$run), options_of_one_run)])
  data_name <- if (is.null(newdata)) attr(object$data, "data_name") else short_name(substitute(newdata))
  formula <- if (!missing(formula.)) formula.
  class(object) <- "brmsfit"
  model <- function(...) stats::update(object, formula, newdata, recompile = TRUE, ..., empty = TRUE)
  unfitted <- function() named_data(do.call(model, without_empty(arguments$model), quote = TRUE), data_name)
  fit_or_recall(unfitted, arguments)
}

# These do not carry over to an updated model.
options_of_one_run <- c("seed", "output", "resume", "force", "modes")

without_empty <- function(arguments) {
  arguments[["empty"]] <- NULL
  arguments
}

short_name <- function(expression) substr(deparse(expression, nlines = 1), 1, 50)

named_data <- function(fit, name) {
  attr(fit$data, "data_name") <- name
  fit
}

# Follows brm's `file`, `file_refit` and `file_compress`. `unfitted()` gives the model.
fit_or_recall <- function(unfitted, arguments) {
  path <- arguments$file[["file"]]
  if (is.null(path)) return(with_draws(unfitted(), arguments$run))
  if (!endsWith(tolower(path), ".rds")) path <- paste0(path, ".rds")
  if (!dir.exists(dirname(path))) refuse("there is no folder `", dirname(path), "` to keep the fit in")
  refit <- c(arguments$file[["file_refit"]], getOption("brms.file_refit", "never"))[1]
  refit <- match.arg(refit, c("never", "on_change", "always"))
  kept <- if (refit != "always" && file.exists(path)) readRDS(path)
  if (!is.null(kept) && !brms::is.brmsfit(kept)) refuse("`", path, "` holds something other than a brms fit")
  if (!is.null(kept) && refit == "never") return(kept)
  fit <- unfitted()
  if (!is.null(kept) && !is_outdated(kept, fit)) return(kept)
  fit <- with_draws(fit, arguments$run)
  fit$file <- path
  saveRDS(fit, path, compress = c(arguments$file[["file_compress"]], TRUE)[[1]])
  fit
}

is_outdated <- function(kept, model) {
  brms::brmsfit_needs_refit(kept, brms::standata(model), brms::stancode(model), model$data, silent = TRUE)
}

with_draws <- function(fit, options) {
  scratch <- new_scratch()
  on.exit(unlink(scratch, recursive = TRUE))
  program <- file.path(scratch, "brms.stan")
  writeLines(enc2utf8(brms::stancode(fit)), program, useBytes = TRUE)
  run <- run_model(program, unclass(brms::standata(fit)), options, scratch)
  explanation <- explanation_of_draws(read_columns(run$folder, function(names) names == "explanation__"))
  variables <- c("lp__", unique(sub("[[].*", "", run$summary$parameters$name)))
  # brms loads it in any case, but with a message.
  suppressPackageStartupMessages(requireNamespace("rstan", quietly = TRUE))
  fit$fit <- brms::read_csv_as_stanfit(chain_files(run$folder), variables, exclude = working_variables(fit))
  fit <- brms::rename_pars(fit)
  fit$jamsc <- list(
    converged = run$summary$converged, summary = run$summary, explanation = explanation, text = run$text,
    options = options
  )
  class(fit) <- c("jamsc_brmsfit", "brmsfit")
  announce(run$summary, run$notes, options)
  fit
}

# What brm leaves out of a fit, given its `save_pars`. brms does not export that, so without it all are kept.
working_variables <- function(fit) {
  brms <- asNamespace("brms")
  if (exists("exclude_pars", brms, inherits = FALSE)) eval(quote(exclude_pars(fit)), list(fit = fit), brms) else ""
}

print.jamsc_brmsfit <- function(x, ...) {
  NextMethod()
  summary <- x$jamsc$summary
  verdict <- if (summary$converged) "converged." else "did not converge, so its numbers may be wrong."
  modes <- sprintf("%s ?sample_brms says how to see each.", several_explanations(summary))
  cat("", strwrap(paste("jamsc made these draws, and its run", verdict, modes)), sep = "\n")
  invisible(x)
}
