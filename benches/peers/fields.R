# Rscript fields.R TOOL MODEL DATA_FILE prints the seconds that lme4 or glmmTMB takes to fit a mixed model of fields.py.
arguments <- commandArgs(trailingOnly = TRUE)
if (arguments[2] == "insteval") {
  rows <- read.csv(arguments[3])
  formula <- y ~ service + (1 | s) + (1 | d)
  family <- gaussian()
} else {
  columns <- jsonlite::fromJSON(arguments[3])
  rows <- as.data.frame(columns[lengths(columns) == length(columns$y)])
  formula <- y ~ black * female + previous + (1 | age) + (1 | edu) + (1 | age_edu) + (1 | state) + (1 | region)
  family <- binomial()
}
invisible(loadNamespace(arguments[1]))
spent <- system.time(
  if (arguments[1] == "glmmTMB") {
    glmmTMB::glmmTMB(formula, rows, family)
  } else if (family$family == "gaussian") {
    lme4::lmer(formula, rows)
  } else {
    lme4::glmer(formula, rows, family)
  }
)
cat(spent[["user.self"]] + spent[["sys.self"]])
