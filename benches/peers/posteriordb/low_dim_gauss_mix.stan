data { int N; vector[N] y; }
parameters { ordered[2] centre; vector<lower=0>[2] width; real<lower=0, upper=1> share; }
model {
  centre ~ normal(0, 2);
  width ~ normal(0, 2);
  share ~ beta(5, 5);
  for (n in 1:N) {
    target += log_mix(share, normal_lpdf(y[n] | centre[1], width[1]), normal_lpdf(y[n] | centre[2], width[2]));
  }
}
