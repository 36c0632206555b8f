# Shares the arguments of `sample_brms` among brms, the command, and the file that keeps the fit.

# brm's, and the command's too. They mean the same to both.
shared_arguments <- c("chains", "seed")
file_arguments <- c("file", "file_refit", "file_compress")
# For Stan's samplers and compiler. Those of the second kind only say how much is printed.
needless_arguments <- c(
  "control", "init", "inits", "init_r", "thin", "algorithm", "backend", "opencl", "future", "stan_model_args", "fit",
  "save_warmup"
)
chatter_arguments <- c("silent", "refresh", "open_progress")
# brm's default for `iter`.
usual_iter <- 2000

sort_arguments <- function(arguments) {
  names <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
  needless <- names[names %in% needless_arguments]
  if (length(needless)) message("jamsc has no use for ", toString(sprintf("`%s`", needless)), ".")

  # `threads` is a number for the command, and the result of `threading()` for brms.
  is_ours <- names %in% shared_arguments | names == "threads" & vapply(arguments, is.numeric, NA)
  is_aside <- names %in% c(file_arguments, needless_arguments, chatter_arguments, "iter", "warmup", "cores")
  is_model <- names %in% c("", names(formals(brms::brm))) & !is_ours & !is_aside
  run <- arguments[!is_model & !is_aside]
  iterations <- iterations_of(arguments[["iter"]], arguments[["warmup"]])
  implied <- list(iterations = iterations, threads = arguments[["cores"]])
  list(
    model = arguments[is_model],
    run = c(run, Filter(length, implied[!names(implied) %in% names(run)])),
    file = arguments[names %in% file_arguments]
  )
}

# The command decides its own warm-up, so only the draws that brm would keep count.
iterations_of <- function(iter, warmup) {
  if (is.null(iter) && is.null(warmup)) return(NULL)
  if (is.null(iter)) iter <- usual_iter
  if (is.null(warmup) && is.numeric(iter)) warmup <- floor(iter / 2)
  if (!is.numeric(iter) || !is.numeric(warmup) || !isTRUE(iter > warmup)) {
    refuse("`iter` must be a number above `warmup`; leave both out, and the run goes on until it converges")
  }
  iter - warmup
}
