data { int N; int G; vector[N] x; vector[N] y; array[N] int group; }
transformed data { matrix[N, 1] design = to_matrix(x); }
parameters { real mu; real<lower=0> tau; vector[1] slope; real<lower=0> sigma; vector[G] a; }
model {
  mu ~ normal(0, 5);
  tau ~ normal(0, 2);
  slope ~ normal(0, 5);
  sigma ~ normal(0, 2);
  a ~ normal(mu, tau);
  y ~ normal_id_glm(design, a[group], slope, sigma);
}
