\name{sample_model}
\alias{sample_model}
\alias{print.jamsc_fit}
\alias{as_draws.jamsc_fit}
\alias{predict.jamsc_fit}
\title{Sample a Stan or jams program}
\description{
Compiles a model, finds the modes of its posterior, and samples all of them, each with its weight. The work is done by
the \command{jamsc} command, which is looked for at \code{getOption("jamsc.path")}, or else on the \env{PATH}.
}
\usage{
sample_model(file, data = NULL, ...)

\method{print}{jamsc_fit}(x, ...)

\method{as_draws}{jamsc_fit}(x, labels = FALSE, ...)

\method{predict}{jamsc_fit}(object, newdata, ...)
}
\arguments{
\item{file}{The path of the model. A name that ends in \file{.stan} is read as Stan, and any other as jams.}
\item{data, newdata}{A data frame, a list with names, or the paths of data files.}
\item{\dots}{The command's flags, with underscores: \code{seed = 1}, \code{ess = 4000}, \code{max_time = 10},
\code{loo = TRUE}, \code{set = list(K = 3)}, \code{output = "folder"}. \samp{jamsc run --help} lists them. With no
\code{seed}, one is drawn from R's generator. \code{strict = TRUE} makes it an error not to converge, and
\code{quiet = TRUE} leaves out the message about explanations.}
\item{x, object}{A fit.}
\item{labels}{Whether to name an element \code{a[North]} in place of \code{a[2]}, where it has a label.}
}
\details{
A list of arrays of one shape is an array whose first index runs over the list. For a Stan program, a factor is its
integer codes, and a data frame within a list is a matrix. For a jams model, factors and text are labels, dates are
dates, and the columns of a data frame within a list are names of their own. Only an ordered factor keeps the order of
its levels; other labels are numbered in sorted order.
}
\section{Conditions}{
\tabular{ll}{
\code{jamsc_error} \tab An error: a fault in the model, the data or an option.\cr
\code{jamsc_not_converged} \tab A warning, which says what was seen and what to try.\cr
\code{jamsc_warning} \tab A warning about the model or its data, or one that does not stand against the verdict.\cr
\code{jamsc_explanations} \tab A message: the posterior has several explanations.
}
An \emph{explanation} is a mode, together with its copies that differ only in labels or signs.
}
\value{
\code{sample_model} gives a list of class \code{jamsc_fit}:
\item{converged}{The verdict.}
\item{summary}{What \samp{jamsc --json} prints, with \code{parameters}, \code{explanations} and \code{warnings} as data
frames.}
\item{draws}{A \code{\link[posterior]{draws_array}}, which \code{as_draws} gives too.}
\item{explanation}{The number of each draw's explanation, by iteration and chain.}
\item{folder}{The saved run, with its \file{report.html}. Without \code{output}, it ends with the R session.}
\item{text}{The summary that \code{print} shows.}

\code{predict} gives a \code{draws_array} of the outputs on the new data, and of the observations that those lack.
}
\seealso{\code{\link{sample_brms}}}
\examples{
if (nzchar(Sys.which(getOption("jamsc.path", "jamsc")))) {
  file <- tempfile(fileext = ".stan")
  writeLines("
    data { real y; }
    parameters { real x; }
    model { x ~ normal(1, 3); y ~ normal(square(x), 0.5); }
  ", file)
  fit <- sample_model(file, list(y = 9), seed = 1)
  print(fit)
  tapply(posterior::extract_variable(fit$draws, "x"), fit$explanation, mean)
}
}
