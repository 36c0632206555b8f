\name{sample_brms}
\alias{sample_brms}
\alias{update.jamsc_brmsfit}
\alias{print.jamsc_brmsfit}
\title{Fit a brms model}
\description{
Takes the place of \code{brms::brm}. brms writes the Stan program, and the \command{jamsc} command samples all of its
modes, with no C++ compiler. It needs the packages brms and cmdstanr, but not CmdStan.
}
\usage{
sample_brms(formula, data, ...)

\method{update}{jamsc_brmsfit}(object, formula., newdata = NULL, recompile = NULL, ...)

\method{print}{jamsc_brmsfit}(x, ...)
}
\arguments{
\item{formula, data}{As for \code{brm}.}
\item{\dots}{\code{brm}'s arguments for the model, such as \code{family} and \code{prior}, and those of
\code{\link{sample_model}} for the run, such as \code{ess} and \code{max_time}.}
\item{object, x}{A fit.}
\item{formula., newdata}{Changes to the formula and the data, as for any brms fit.}
\item{recompile}{It has no effect.}
}
\details{
\code{brm}'s arguments for the run have these meanings:
\tabular{ll}{
\code{chains}, \code{seed} \tab The same.\cr
\code{iter}, \code{warmup} \tab Exactly \code{iter - warmup} iterations a chain. With neither, the run goes on until it
converges.\cr
\code{cores}, or a number as \code{threads} \tab The number of threads. The default is all cores.\cr
\code{file}, \code{file_refit}, \code{file_compress} \tab The same.\cr
\code{control}, \code{init}, \code{thin}, \code{backend}, \code{algorithm} \tab None; a message says so.
}
\code{update}, \code{kfold} and \code{reloo} refit with jamsc. \code{bridge_sampler} and \code{loo_moment_match} need a
compiled Stan model; the run has its own estimate of the evidence, in \code{fit$jamsc$summary$log_evidence}.
}
\section{Several explanations}{
A message says if the posterior has several explanations, and a warning if the run did not converge; see
\code{\link{sample_model}}. brms's summaries are over all draws, which is right for predictions, but a mean of a
parameter may then lie between the modes. \code{cat(fit$jamsc$text)} shows each explanation under Stan's names, and
\code{which(fit$jamsc$explanation == 1)} gives the draws of the first, for \code{draw_ids} in brms's functions.

If modes differ only in the labels of a mixture's components, \code{aligned = TRUE} gives the draws in one labelling.
}
\value{
A \code{brmsfit}. Its element \code{jamsc} has \code{converged}, \code{summary}, \code{explanation} and \code{text}, as
a fit of \code{\link{sample_model}} does, and the \code{options} of the run.
}
\examples{
has_command <- nzchar(Sys.which(getOption("jamsc.path", "jamsc")))
if (has_command && requireNamespace("brms") && requireNamespace("cmdstanr")) {
  fit <- sample_brms(breaks ~ wool + tension, warpbreaks, family = poisson(), seed = 1)
  print(fit)
}
}
