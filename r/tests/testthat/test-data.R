skip_without_command()

test_that("arrays keep their shapes, and numbers all their digits", {
  cube <- array(1:24 / 7, 2:4)
  matrices <- list(matrix(1:6, 2), matrix(7:12, 2))
  data <- list(
    cube = cube, matrices = matrices, one = 5, none = numeric(), no_rows = matrix(0, 0, 3), is_on = c(TRUE, FALSE),
    group = factor(c("20", "10"), levels = c("20", "10")), frame = data.frame(a = 1:2, b = 3:4), edge = -Inf,
    unread = list(sum, "a")
  )
  outputs <- outputs_of("
    data {
      array[2] matrix[3, 4] cube; array[2] matrix[2, 3] matrices; vector[1] one; vector[0] none; matrix[0, 3] no_rows;
      array[2] int is_on; array[2] int group; matrix[2, 2] frame; real edge;
    }
    parameters { real x; }
    model { x ~ std_normal(); }
    generated quantities {
      array[2] matrix[3, 4] a = cube;
      array[2] matrix[2, 3] b = matrices;
      row_vector[5] c = [one[1], is_on[1], group[1], frame[1, 2], edge];
    }
  ", data)
  named <- function(name) unname(outputs[startsWith(names(outputs), paste0(name, "["))])
  expect_identical(named("a"), as.vector(cube))
  expect_identical(outputs[["a[2,1,3]"]], cube[2, 1, 3])
  expect_equal(outputs[["b[2,1,3]"]], matrices[[2]][1, 3])
  expect_identical(named("c"), c(5, 1, 1, 3, -Inf))
})

test_that("a frame keeps its labels, orders, dates and gaps", {
  odd <- c("a \"b\", \\c", "\u00e9\u4e2d", "NA", "'); y <- c(9")
  frame <- data.frame(
    site = odd, pain = ordered(c("low", "high", "low", "mid"), c("low", "mid", "high")), y = c(1, 2, 3, NA),
    day = as.Date("1970-01-11"), time = as.POSIXct("1970-01-02 13:00", tz = "Etc/GMT-1")
  )
  file <- model_file(ending = ".jams", "
    data site: factor[N]
    data pain: factor[N]
    data y: real[N] or missing
    data day, time: date[N]
    data spread: real = 1
    param a: real[levels(site)] ~ normal(0, spread)
    y ~ normal(a[site], 1)
    output seen = [pain[2] + 0, day[1], time[1]]
  ")
  fit <- sample_model(file, list(rows = frame), set = list(spread = 2), seed = 1)
  draws <- posterior::as_draws(fit, labels = TRUE)
  for (row in 1:4) expect_mean(draws_of(draws, sprintf("a[%s]", odd[row])), 0.8 * c(1, 2, 3, 0)[row])
  expect_equal(unname(posterior::as_draws_matrix(draws)[1, sprintf("seen[%d]", 1:3), drop = TRUE]), c(3, 10, 1.5))
})

test_that("data may be a path, and a doubt about them is a warning", {
  path <- tempfile(fileext = ".csv")
  write.csv(data.frame(g = c("North", "north"), y = 1:2), path)
  file <- model_file(ending = ".jams", "
    data g: factor[N]
    data y: real[N]
    param a: real[levels(g)] ~ normal(0, 1)
    y ~ normal(a[g], 1)
  ")
  expect_warning(fit <- sample_model(file, path, seed = 1), "north", class = "jamsc_warning")
  expect_mean(draws_of(fit, "a[2]"), 1)
})
