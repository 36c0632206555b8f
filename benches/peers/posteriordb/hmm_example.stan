data { int N; vector[N] y; }
parameters { array[2] simplex[2] move; positive_ordered[2] level; }
model {
  matrix[2, N] fit = append_row(-0.5 * square(y' - level[1]), -0.5 * square(y' - level[2]));
  level ~ normal([3, 10]', 1);
  target += hmm_marginal(fit, append_row(move[1]', move[2]'), [0.5, 0.5]');
}
