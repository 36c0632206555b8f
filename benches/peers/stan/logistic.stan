data { int N; int K; matrix[N, K] X; array[N] int y; }
parameters { vector[K] slope; }
model {
  slope ~ normal(0, 2.5);
  y ~ bernoulli_logit_glm(X, 0, slope);
}
