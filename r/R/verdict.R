# Says what a reader of a run's numbers has to know.

# The command's own summary counts an explanation from this weight on.
visible_weight <- 0.0005

# `notes` are the command's warnings: first those about the model and its data, and then those about the run.
announce <- function(summary, notes, options) {
  parts <- strsplit(paste0("\n", notes), "\n+warning (?=\\[[a-z-]+\\]: )", perl = TRUE)[[1]]
  pass_on(trimws(parts[1], whitespace = "\n"))
  of_run <- parts[-1]
  is_of_labels <- startsWith(of_run, "[label-switching]")
  of_run[is_of_labels] <- paste(of_run[is_of_labels], "\n  `aligned = TRUE` gives the draws in one labelling.")
  if (isTRUE(options[["aligned"]])) of_run <- of_run[!is_of_labels]
  if (!summary$converged) {
    text <- paste(c("the run did not converge, so its numbers may be wrong", of_run), collapse = "\n")
    if (isTRUE(options[["strict"]])) refuse(text, class = "jamsc_not_converged")
    warning(warningCondition(text, class = "jamsc_not_converged"))
  } else {
    # Most hierarchical models have no maximum, which is nothing to chains that have converged.
    pass_on(paste(of_run[!startsWith(of_run, "[no-mode]")], collapse = "\n"))
  }
  several <- several_explanations(summary)
  if (!is.null(several) && !isTRUE(options[["quiet"]])) {
    text <- paste0(strwrap(several), "\n", collapse = "")
    message(structure(class = c("jamsc_explanations", "message", "condition"), list(message = text)))
  }
}

pass_on <- function(notes) {
  if (nzchar(notes)) warning(warningCondition(notes, class = "jamsc_warning"))
}

# NULL if there is only one.
several_explanations <- function(summary, most = 5) {
  weights <- summary$explanations$weight
  weights <- weights[weights >= visible_weight]
  if (length(weights) < 2) return(NULL)
  sprintf(
    "The posterior has %d explanations, %s %s. Means and intervals over all draws blend them.",
    length(weights), if (length(weights) > most) "of which the heaviest weigh" else "which weigh",
    toString(sprintf("%.3f", utils::head(weights, most)))
  )
}
