# Writes R's values in the dump format, which keeps shapes, missing values and the order of a factor's levels.

data_flags <- function(data, scratch, is_stan) {
  if (is.character(data) && is.null(dim(data))) return(sprintf("--data=%s", path.expand(data)))
  if (is.null(data) || is.list(data) && length(data) == 0) return(NULL)
  if (!is.list(data) || !is_named(data)) {
    refuse("`data` must be a data frame, a list in which everything has a name, or a path")
  }
  values <- if (is_stan) lapply(data, as_stan_value) else with_frames_opened(data)
  # What has no place in a dump is left out. That is a fault only if the model reads it, and the command then says so.
  dumped <- unlist(lapply(lapply(values, stacked), dumped_value))
  if (length(dumped) == 0) refuse("`data` has no numbers, labels or dates")
  path <- file.path(scratch, "data.R")
  writeLines(paste(quoted(names(dumped)), "<-", dumped), path, useBytes = TRUE)
  paste0("--data=", path)
}

# Stan has no labels, so a factor is its codes and a data frame a matrix, as in Stan's own interfaces.
as_stan_value <- function(value) {
  if (is.data.frame(value)) return(data.matrix(value))
  if (is.factor(value)) return(structure(as.integer(value), dim = dim(value)))
  value
}

with_frames_opened <- function(data) {
  parts <- lapply(seq_along(data), function(at) if (is.data.frame(data[[at]])) data[[at]] else as.list(data)[at])
  do.call(c, lapply(parts, as.list))
}

# A list of arrays of one shape is an array whose first index runs over the list.
stacked <- function(value) {
  if (inherits(value, "POSIXlt")) return(as.POSIXct(value))
  if (!is.list(value)) return(value)
  if (length(value) == 0) return(numeric())
  parts <- lapply(unname(as.list(value)), stacked)
  shapes <- unique(lapply(parts, function(part) if (is.null(dim(part))) length(part) else dim(part)))
  is_numbers <- vapply(parts, function(part) is.numeric(part) || is.logical(part), NA)
  if (length(shapes) > 1 || !all(is_numbers)) return(NULL)
  array(do.call(rbind, lapply(parts, as.vector)), c(length(parts), shapes[[1]]))
}

dumped_value <- function(value) {
  if (is.null(value) || !is.atomic(value) || is.complex(value) || is.raw(value)) return(NULL)
  attributes <- c(
    if (length(dim(value)) > 1) paste("dim =", dumped_vector(dim(value))),
    if (is.factor(value)) paste("levels =", dumped_vector(levels(value))),
    if (is.ordered(value)) "class = c(\"ordered\", \"factor\")"
  )
  elements <- dumped_vector(value)
  if (length(attributes)) sprintf("structure(%s)", toString(c(elements, attributes))) else elements
}

dumped_vector <- function(value) {
  cells <- if (inherits(value, "Date")) {
    quoted(format(value, "%Y-%m-%d"))
  } else if (inherits(value, "POSIXct")) {
    quoted(format(value, "%Y-%m-%dT%H:%M:%OS6Z", tz = "UTC"))
  } else if (is.character(value)) {
    quoted(value)
  } else {
    numerals(value)
  }
  cells[is.na(value)] <- "NA"
  paste0("c(", paste(cells, collapse = ",\n  "), ")")
}

# Seventeen digits give the same number back, but are used only where fewer would not: a number may be a label.
numerals <- function(values) {
  values <- as.double(values)
  text <- sprintf("%.15g", values)
  inexact <- which(is.finite(values))
  inexact <- inexact[jsonlite::parse_json(sprintf("[%s]", toString(text[inexact])), TRUE) != values[inexact]]
  replace(text, inexact, sprintf("%.17g", values[inexact]))
}

quoted <- function(text) {
  text <- enc2utf8(as.vector(text))
  distinct <- unique(text)
  vapply(distinct, function(one) as.character(jsonlite::toJSON(one, auto_unbox = TRUE)), "")[match(text, distinct)]
}
