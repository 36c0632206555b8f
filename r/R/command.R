# Finds the command, runs it, and turns what it says into R's conditions.

# The exit status of `--strict` on a run that did not converge. Such a run has results all the same.
status_not_converged <- 3L

refuse <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "jamsc_error")))
}

command_path <- function() {
  wanted <- getOption("jamsc.path", "jamsc")
  found <- unname(Sys.which(path.expand(wanted)))
  if (!nzchar(found) || dir.exists(found)) {
    refuse(
      "cannot find the command `", wanted, "`\n",
      "Install jamsc and put it on the PATH, or say where it is with `options(jamsc.path = )`."
    )
  }
  found
}

# A folder for the files of one call. It lasts as long as the R session, unless the caller removes it.
new_scratch <- function() {
  folder <- tempfile("jamsc")
  dir.create(folder)
  folder
}

# Gives the command's standard output as `text`, and its warnings as `notes`.
run_command <- function(arguments, scratch) {
  done <- processx::run(
    command_path(), arguments,
    error_on_status = FALSE, encoding = "UTF-8", env = c("current", COLUMNS = getOption("width"), NO_COLOR = "1")
  )
  tidy <- function(text) in_r_terms(gsub(paste0(scratch, .Platform$file.sep), "", text, fixed = TRUE))
  notes <- trimws(tidy(done$stderr), whitespace = "\n")
  if (!done$status %in% c(0L, status_not_converged)) {
    if (!nzchar(notes)) refuse("jamsc ended with status ", done$status)
    refuse(sub("^error: ", "", sub("^  ", "\n  ", notes)))
  }
  list(text = tidy(done$stdout), notes = notes)
}

# Rewords the flags that a message names as arguments, and leaves out advice on how to type them.
in_r_terms <- function(text) {
  text <- gsub("\n+(Usage: |For more information, try |  tip: to pass )[^\n]*", "", text)
  text <- gsub("--all shows them", "`all = TRUE` shows them", text, fixed = TRUE)
  # Elsewhere a flag stands bare, in words of the command's own. Lines of the user's text have a bar in their margin.
  text <- gsub("(?m)^[ 0-9]*[|\u2502].*(*SKIP)(*FAIL)|(?<=\\s)(--[a-z][a-z-]*[a-z])", "`\\1`", text, perl = TRUE)
  places <- gregexpr("[`']--[a-z][a-z-]*( [^`'\n]+)?[`']", text)
  regmatches(text, places) <- lapply(regmatches(text, places), function(flags) {
    name <- chartr("-", "_", sub("^.--([a-z-]+).*", "\\1", flags))
    value <- sub("^.--[a-z-]+ ?(.*).$", "\\1", flags)
    sprintf("`%s%s`", name, ifelse(grepl("^([0-9.]+|[a-z]+)$", value), paste(" =", as_r_value(value)), ""))
  })
  text
}

as_r_value <- function(word) ifelse(grepl("^[a-z]", word), dQuote(word, FALSE), word)
