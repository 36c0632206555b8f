# Reads the folder of a saved run.

read_summary <- function(folder) {
  text <- readLines(file.path(folder, "summary.json"), encoding = "UTF-8", warn = FALSE)
  # JSON has no infinity, so the command writes it as a string. A number that overflows keeps its column numeric.
  jsonlite::parse_json(paste(gsub("\": ?\"(-?)inf\"", "\":\\11e999", text), collapse = "\n"), simplifyVector = TRUE)
}

chain_files <- function(folder) {
  count <- length(list.files(folder, "^chain_[0-9]+[.]csv$"))
  file.path(folder, sprintf("chain_%d.csv", seq_len(count)))
}

# An array of iterations, chains and columns. `is_wanted` chooses among the columns by their names.
read_columns <- function(folder, is_wanted = function(names) rep(TRUE, length(names))) {
  chains <- lapply(chain_files(folder), read_chain, is_wanted)
  if (length(chains) == 0 || min(vapply(chains, nrow, 0L)) == 0) {
    refuse("the run stopped before it had any draws\nGive it a longer `max_time`.")
  }
  rows <- seq_len(min(vapply(chains, nrow, 0L)))
  columns <- array(0, c(length(rows), length(chains), ncol(chains[[1]])), list(NULL, NULL, colnames(chains[[1]])))
  for (chain in seq_along(chains)) columns[, chain, ] <- chains[[chain]][rows, ]
  columns
}

read_chain <- function(path, is_wanted) {
  lines <- readLines(path, encoding = "UTF-8")
  lines <- lines[!startsWith(lines, "#")]
  names <- strsplit(lines[1], ",", fixed = TRUE)[[1]]
  wanted <- is_wanted(names)
  kinds <- lapply(wanted, function(is_read) if (is_read) 0)
  values <- scan(text = lines[-1], what = kinds, sep = ",", quiet = TRUE)
  matrix(unlist(values), ncol = sum(wanted), dimnames = list(NULL, bracketed(names[wanted])))
}

# `m.1.2` is `m[1,2]`.
bracketed <- function(names) chartr(".", ",", sub("[.](.*)", "[\\1]", names))

# The number of each draw's explanation, with a row for each iteration and a column for each chain.
explanation_of_draws <- function(columns) {
  matrix(as.integer(columns[, , "explanation__"]), nrow(columns))
}

# The variables and the log density, without the sampler's own columns.
variables_as_draws <- function(columns) {
  names <- dimnames(columns)[[3]]
  posterior::as_draws_array(columns[, , names == "lp__" | !endsWith(names, "__"), drop = FALSE])
}
