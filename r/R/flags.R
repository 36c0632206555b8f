# R's arguments as the command's flags. The command checks their names and their values.

path_options <- c("output", "modes", "include_path")
# These shape what the command prints, which is for the package to decide.
printing_options <- c("json", "quiet")

as_flags <- function(options) {
  if (length(options) && !is_named(options)) {
    refuse("every option needs a name, as in `seed = 1`")
  }
  options <- options[!names(options) %in% printing_options]
  unlist(Map(as_flag, names(options), options), use.names = FALSE)
}

is_named <- function(values) !is.null(names(values)) && all(nzchar(names(values)))

as_flag <- function(name, value) {
  flag <- paste0("--", chartr("_", "-", name))
  if (length(value) == 0 || isFALSE(value)) return(NULL)
  if (isTRUE(value)) return(flag)
  if (name == "set") return(paste0(flag, "=", assignments(value)))
  if (!(is.numeric(value) || is.character(value)) || anyNA(value)) {
    refuse("`", name, "` must be a number, a string, TRUE or FALSE")
  }
  if (name %in% path_options) value <- path.expand(value)
  paste0(flag, "=", if (is.numeric(value)) numerals(value) else value)
}

assignments <- function(values) {
  if (is.character(values) && is.null(names(values))) return(values)
  if (!is_named(values)) refuse("`set` must be a list with names, as in `set = list(K = 3)`")
  as_json <- function(value) as.character(jsonlite::toJSON(value, auto_unbox = TRUE, digits = I(17)))
  paste0(names(values), "=", vapply(values, as_json, ""))
}

# With no seed given, R's own generator picks one, so that `set.seed` fixes a run.
with_seed <- function(options) {
  if (isTRUE(is.na(options[["seed"]]))) options[["seed"]] <- NULL
  is_resumed <- isTRUE(options[["resume"]]) && any(file.exists(file.path(options[["output"]], "run.json")))
  if (is.null(options[["seed"]]) && !is_resumed) options[["seed"]] <- sample.int(.Machine$integer.max, 1)
  options
}
